// Uses the page of test_page.py as a person would, and leaves the outcome in an element.
(async () => {
  const failures = [];
  window.addEventListener("error", (event) => failures.push(event.message));
  const one = (selector) => document.querySelector(selector);
  const all = (selector) => [...document.querySelectorAll(selector)];

  function equal(what, actual, expected) {
    if (actual !== expected) failures.push(`${what}: ${actual}, not ${expected}`);
  }
  function shows(selector, words) {
    const actual = one(selector).innerText;
    if (!actual.includes(words)) failures.push(`${selector} lacks "${words}": ${actual}`);
  }
  function set(selector, value, type) {
    one(selector).value = value;
    one(selector).dispatchEvent(new Event(type));
  }
  function choose(index) {
    set("#process", index, "change");
    equal(`junk in process ${index}`, /NaN|undefined|Infinity|\[object|null/.exec(
      one("header").outerHTML + one("main").outerHTML)?.[0], undefined);
  }

  function checkFindings() {
    shows("#title", "pid 300");
    shows("#findings", "Unprotected read of a freed block of 16 B seen 41 times");
    shows("#findings", "racy_pop stand_in.c:");
    shows("#findings", "node_free server+0x1200");
    shows("#verdicts", "line 71 is cut off");
    equal("slider for one dump", one("#slider").offsetParent, null);
  }

  function checkStall() {
    choose(0);
    equal("findings shown", one("#findings").offsetParent, null);
    shows("#verdicts", "above the bound in 10 of 60 dumps");
    shows("#moment", "29 s");
    shows("#holders", "reader 104 pins 90,000 blocks");
    shows("#holders", "wait_for_disk");
    shows("#allocated", "node_new");
    shows("#freed", "list_remove");
    shows("#chart-rates", "retired 207 k");
    equal("threads", all("#threads tbody tr").length, 4);
    equal("pinning slot", one("#threads td .pins").title, "slot 2: 0x7f00002080");
    const heights = (kind) => [...one(`#chart-pending .line.${kind}`).points].map(({ y }) => -y);
    const bound = heights("bound");
    equal("points above the bound", heights("pending").filter((y, i) => y > bound[i]).length, 10);
  }

  async function checkReplay() {
    set("#slider", 0, "input");
    shows("#tiles", "7,919");
    shows("#holders", "No thread holds");
    one("#peak").click();
    shows("#moment", "29 of 60");

    const plot = one("#chart-pending svg");
    const clientX = plot.getBoundingClientRect().left + plot.querySelector(".line").points[54].x;
    plot.dispatchEvent(new PointerEvent("pointerdown", { buttons: 1, clientX }));
    shows("#moment", "55 of 60");

    one("#play").click();
    shows("#play", "Pause");
    await new Promise((resolve) =>
      new MutationObserver(resolve).observe(one("#play"), { childList: true }));
    shows("#moment", "60 of 60");
    shows("#play", "Play");
  }

  function checkOddDumps() {
    choose(1);
    for (const selector of ["#title", "#verdicts", "#threads", "#holders", "#pools"])
      shows(selector, '><img src=x onerror="document.title=1">');
    shows("#threads", "'&amp;\ufffd");
    equal("images", document.images.length, 0);
    choose(3);
    shows("#verdicts", "died of signal 11");
    shows("#verdicts", "evidence, not proof");
    choose(4);
    shows("#verdicts", "Nothing was retired");
  }

  function checkRealDumps() {
    choose(5);
    shows("#subtitle", "explicit mode without the shim");
    one("#peak").click();
    shows("#tiles", "unknown");
    equal("chart of unknown sizes", one("#chart-bytes").offsetParent, null);
    equal("slot in use", one("#threads td .used").textContent, "3");
  }

  function checkFullMode() {
    choose(6);
    shows("#subtitle", "full mode");
    shows("#tiles", "7.5 ms");
    shows("#tiles", "40 pauses, 120 ms in all");
    shows("#holders", "9,000 blocks pinned by the global shop::cart");
    shows("#holders", "job_new(int) server+0x1200");
    shows("#holders", "2 blocks pinned by a mapping, at 0x7f00004000");
    choose(7);
    shows("#verdicts .bad", "needs `--mode full`: the pointer was kept in the global <\/script>");
    shows("#findings", "seen 82 times");
    shows("#findings", "the pointer was in the global <\/script>");
    equal("merged findings", all("#findings article").length, 2);
    equal("images", document.images.length, 0);
  }

  try {
    checkFindings();
    checkStall();
    await checkReplay();
    checkOddDumps();
    checkRealDumps();
    checkFullMode();
  } catch (error) {
    failures.push(error.stack);
  }
  const outcome = document.body.appendChild(document.createElement("pre"));
  outcome.id = "outcome";
  outcome.textContent = failures.join("\n") || "passed";
})();
