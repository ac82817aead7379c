// Replays the dumps of the process that the user picks.

const REPLAY_MS = 12000;
const SLOWEST_STEP_MS = 500;

const report = JSON.parse(byId("data").textContent);
const symbols = new Map(report.symbols.map((symbol) => [symbolKey(symbol), symbol]));
const names = new Map(report.names);

// The process on show, and what is derived from it.
const view = { process: null, points: [], longestList: 0, moveCursors: null, player: null };

const lastDump = (process) => process.dumps.at(-1);
const processName = (dump) => `${text(dump.program)}, pid ${dump.pid}`;

function bestIndex(items, score) {
  return items.reduce((best, item, i) => (score(item) > score(items[best]) ? i : best), 0);
}

const peakIndex = (process) => bestIndex(process.dumps, (dump) => dump.pending);

// A point's rates are those since the latest point at an earlier time.
function readPoints(process) {
  let from = { time: 0, retired: 0, reclaimed: 0 };
  let previous = from;
  return process.points.map(([uptime, retired, reclaimed, pending, bound, size]) => {
    const time = Math.max(uptime, previous.time);
    if (time > previous.time) from = previous;
    const rate = (increase) => number((1000 * increase) / (time - from.time));
    previous = { time, retired, reclaimed, pending, bound, size,
      retireRate: rate(retired - from.retired), reclaimRate: rate(reclaimed - from.reclaimed) };
    return previous;
  });
}

function drawCharts() {
  const { process, points } = view;
  const times = points.map((point) => point.time);
  const series = (name, tone, key, area) =>
    ({ name, tone, area, values: points.map((point) => point[key]) });
  const onPick = (time) =>
    pick(bestIndex(process.dumps, (dump) => -Math.abs(dump.uptime_ms - time)));
  const bound = lastDump(process).bound_strict === true ? "guaranteed bound" : "bound (a guide)";
  // The blocks of hp_retire have no size, and a flat line would say that they cost nothing.
  const sized = points.some((point) => point.size > 0);
  byId("chart-bytes").parentNode.hidden = !sized;
  byId("chart-rates").parentNode.classList.toggle("wide", !sized);
  const movePending = drawChart("chart-pending", { times, onPick, height: 220, format: compact,
    series: [series("pending", "pending", "pending", true), series(bound, "bound", "bound")] });
  const moveBytes = drawChart("chart-bytes", { times, onPick, height: 170, format: bytes,
    binary: true, series: [series("pending", "bytes", "size", true)] });
  const moveRates = drawChart("chart-rates", { times, onPick, height: 170, format: compact,
    series: [series("retired", "retired", "retireRate"),
      series("reclaimed", "reclaimed", "reclaimRate")] });
  view.moveCursors = (dump) => {
    const point = points.find(({ time }) => time >= dump.uptime_ms) ?? points.at(-1);
    movePending(dump.uptime_ms, [dump.pending, dump.bound]);
    moveBytes(dump.uptime_ms, [dump.pending_bytes]);
    moveRates(dump.uptime_ms, [point.retireRate, point.reclaimRate]);
  };
}

function showDump(index) {
  const { dumps } = view.process;
  const dump = dumps[index];
  byId("slider").value = index;
  byId("slider").setAttribute("aria-valuetext", duration(dump.uptime_ms));
  show("moment", duration(dump.uptime_ms), quiet(` \u00b7 ${index + 1} of ${dumps.length}`));
  view.moveCursors(dump);
  showTiles(dump);
  showThreads(dump, view.longestList);
  showHolders(dump, symbols);
  showSites(dump, "allocated", symbols);
  showSites(dump, "freed", symbols);
  showPools(dump);
  showSizes(dump);
}

function pause() {
  clearInterval(view.player);
  view.player = null;
  show("play", "Play");
}

function play() {
  const slider = byId("slider");
  const last = view.process.dumps.length - 1;
  if (slider.valueAsNumber === last) showDump(0);
  show("play", "Pause");
  view.player = setInterval(() => {
    showDump(slider.valueAsNumber + 1);
    if (slider.valueAsNumber === last) pause();
  }, Math.min(REPLAY_MS / last, SLOWEST_STEP_MS));
}

function pick(index) {
  pause();
  showDump(index);
}

function showHeading(process) {
  const last = lastDump(process);
  const ending = last.reason === "fatal" ? "died" : process.ended ? "exited" : "last seen running";
  document.title = `${processName(last)} \u2013 hpshim report`;
  show("title", text(last.program), quiet(` pid ${last.pid}`));
  show("subtitle", [
    `${text(last.mode)} mode${last.shim === true ? "" : " without the shim"}`,
    `${text(last.fence)} fence`,
    `started ${date(last.time_ms - last.uptime_ms)}`,
    `${ending} after ${duration(last.uptime_ms)}`,
  ].join(" \u00b7 "));
  show("footer", `${plural(process.count, "dump")} from ${text(report.source)}. `,
    process.dumps.length < process.count
      ? `The slider has ${count(process.dumps.length)} of them, the peak included. ` : null,
    process.step > 1 ? `A point in a chart stands for ${count(process.step)} dumps: their ` +
      "highest level, or their mean rate. " : null,
    `Written by hpshim ${report.version}.`);
}

function showProcess(index) {
  const process = report.processes[index];
  view.process = process;
  view.points = readPoints(process);
  view.longestList = largest(process.dumps.flatMap((dump) =>
    objects(dump.threads).map((thread) => number(thread.pending))));
  byId("process").value = index;
  byId("slider").max = process.dumps.length - 1;
  byId("replay").hidden = byId("charts").hidden = process.count === 1;
  showHeading(process);
  show("verdicts", verdicts(process).map(([tone, words]) => html("li", { class: tone }, words)));
  showFindings(process.findings, symbols);
  drawCharts();
  pick(process.above ? peakIndex(process) : process.dumps.length - 1);
}

function start() {
  const findingCount = (process) => process.findings.length;
  byId("chooser").hidden = report.processes.length === 1;
  show("process", report.processes.map((process, i) => html("option", { value: i },
    `${processName(lastDump(process))}: ${compact(lastDump(process).retired)} retired`,
    findingCount(process) ? `, ${plural(findingCount(process), "finding")}` : null)));
  byId("process").onchange = (event) => showProcess(Number(event.target.value));
  byId("slider").oninput = (event) => pick(event.target.valueAsNumber);
  byId("play").onclick = () => (view.player ? pause() : play());
  byId("peak").onclick = () => pick(peakIndex(view.process));
  window.onresize = () => {
    drawCharts();
    view.moveCursors(view.process.dumps[byId("slider").valueAsNumber]);
  };
  // Wrapper scripts dump too, so begin with the process that has findings or did the most.
  const withFindings = report.processes.findIndex(findingCount);
  showProcess(withFindings >= 0 ? withFindings
    : bestIndex(report.processes, (process) => lastDump(process).retired));
}

start();
