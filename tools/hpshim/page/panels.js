// The parts of the page that show one dump: tiles, tables, holders, sites and findings.

const SLOTS = 8;
const MAX_GUARDS = 8;
const MAX_PINS = 8;

const nothing = (sentence) => html("p", { class: "quiet" }, sentence);
const baseName = (path) => text(path).replace(/.*\//, "");
const threadName = (thread) => [text(thread.name), quiet(` ${number(thread.tid)}`)];

function bar(value, most) {
  const share = most ? Math.max((100 * number(value)) / most, value ? 1 : 0) : 0;
  return html("div", { class: "bar" }, html("div", { style: `width:${share.toFixed(1)}%` }));
}

// A column is [heading, class, function from a row to its cell's content].
function table(rows, columns) {
  return html("table", {},
    html("thead", {}, html("tr", {},
      columns.map(([heading, kind]) => html("th", { class: kind, scope: "col" }, heading)))),
    html("tbody", {}, rows.map((row) => html("tr", {},
      columns.map(([, kind, cell]) => html("td", { class: kind }, cell(row)))))));
}

const countColumn = (heading, key) => [heading, "number", (row) => count(row[key])];
const pendingBytes = (row) =>
  (number(row.pending) && !number(row.pending_bytes) ? "unknown" : bytes(row.pending_bytes));
const bytesColumn = ["Bytes", "number", pendingBytes];

const demangled = (symbol) => text(names.get(symbol) ?? symbol);
const symbolKey = (frame) =>
  `${text(frame.module)}+${Number.parseInt(text(frame.offset), 16)}`;

// One frame for each inlined call that the debug information shows.
function expandFrames(backtrace, symbols) {
  return objects(backtrace).flatMap((frame) => {
    const places = symbols.get(symbolKey(frame))?.places ?? [];
    return places.length === 0 ? [frame] : places.map((place, i) =>
      ({ ...place, function: place.function || frame.function, inlined: i < places.length - 1 }));
  });
}

function frameItem(frame) {
  const hasLine = text(frame.file) && number(frame.line);
  const path = hasLine ? frame.file : frame.module;
  const position = hasLine ? `:${frame.line}` : `+${text(frame.offset)}`;
  return html("li", { title: text(path) + position }, demangled(frame.function) || "??",
    quiet(` ${baseName(path)}${position}${frame.inlined === true ? " (inlined)" : ""}`));
}

function backtraceList(backtrace, symbols, visible) {
  const items = expandFrames(backtrace, symbols).map(frameItem);
  if (items.length === 0) return nothing("No backtrace.");
  const frames = (start, end) => html("ol", { class: "frames", start }, items.slice(start, end));
  if (items.length <= visible + 1) return frames(0);
  return html("div", {}, frames(0, visible), html("details", {},
    html("summary", {}, plural(items.length - visible, "more frame")), frames(visible)));
}

function showTiles(dump) {
  const tile = (name, figure, detail, tone = "") => html("div", {}, html("dt", {}, name),
    html("dd", { class: `figure ${tone}` }, figure), html("dd", { class: "quiet" }, detail));
  const scans = number(dump.scans);
  show("tiles",
    tile("Pending blocks", count(dump.pending), `bound ${count(dump.bound)}`,
      dump.pending > dump.bound ? "warn" : ""),
    tile("Pending memory", pendingBytes(dump), `oldest ${duration(dump.oldest_pending_ms)}`),
    tile("Retired", compact(dump.retired), `${compact(dump.reclaimed)} reclaimed`),
    tile("Mean scan", scans ? nanoseconds(number(dump.scan_ns_total) / scans) : "none",
      `${compact(scans)} scans, max ${nanoseconds(dump.scan_ns_max)}`),
    dump.mode !== "full" && !number(dump.pauses) ? null
      : tile("Longest pause", number(dump.pauses) ? nanoseconds(dump.pause_ns_max) : "none",
        `${plural(dump.pauses, "pause")}, ${nanoseconds(dump.pause_ns_total)} in all`),
    dump.rounds === undefined ? null
      : tile("Rounds", compact(dump.rounds), `${plural(dump.signals_sent, "signal")} sent`));
}

function hazardCells(thread) {
  const hazards = objects(thread.hazards);
  const pinning = new Set(objects(thread.pins).map((pin) => pin.via));
  const cell = (label, name, hazard) => html("span", {
    class: `slot ${pinning.has(name) ? "pins" : hazard ? "used" : ""}`,
    title: `${name}: ${hazard ? text(hazard.address) : "empty"}`,
  }, label);
  const slots = Array.from({ length: SLOTS }, (_, slot) =>
    cell(String(slot), `slot ${slot}`, hazards.find((hazard) => hazard.slot === slot)));
  const guards = hazards.filter((hazard) => "guard" in hazard);
  return slots.concat(
    guards.slice(0, MAX_GUARDS).map((hazard) => cell("g", `guard ${number(hazard.guard)}`, hazard)),
    guards.length > MAX_GUARDS ? [quiet(` +${guards.length - MAX_GUARDS}`)] : []);
}

function stateLabel(thread) {
  const tone = thread.state === "unresponsive" ? "bad" : thread.state === "running" ? "good" : "";
  return html("span", { class: `state ${tone}` },
    text(thread.state) + (thread.read_section === true ? ", in a read section" : ""));
}

// `longest` is the longest retire list of the run, so that bars compare across dumps.
function showThreads(dump, longest) {
  const threads = objects(dump.threads);
  if (threads.length === 0) return show("threads", nothing("No thread has used the library yet."));
  const key = (kind, meaning) =>
    [html("span", { class: `slot ${kind}` }, "0"), ` ${meaning}\u2003`];
  return show("threads", table(threads, [
    ["Thread", "", threadName],
    ["State", "", stateLabel],
    ["Slots", "", hazardCells],
    ["Retire list", "fill", (thread) => bar(thread.pending, longest)],
    countColumn("Pending", "pending"),
    bytesColumn,
    countColumn("Retired", "retired"),
    ["Pins", "number", (thread) => (thread.pinned === undefined ? "" : count(thread.pinned))],
  ]), html("p", { class: "quiet key" },
    key("", "empty"), key("used", "in use"), key("pins", "pins a pending block"), "g is a guard"));
}

const holdersOf = (dump) => objects(dump.threads).filter((thread) => number(thread.pinned))
  .sort((a, b) => b.pinned - a.pinned);

// A global, block, mapping or stack that has a pointer to a freed block.
function holderName(holder, symbols) {
  if (holder.kind === "global") {
    const name = demangled(holder.symbol) || text(symbols.get(symbolKey(holder))?.name);
    return name ? `the global ${name}`
      : `a global at ${baseName(holder.module)}+${text(holder.offset)}`;
  }
  return `a ${text(holder.kind) || "place that the dump does not name"}` +
    (number(holder.size) ? ` of ${bytes(holder.size)}` : "") +
    (objects(holder.alloc_backtrace).length ? " allocated by"
      : text(holder.address) && `, at ${text(holder.address)}`);
}

const holderOrigin = (holder, symbols) => (objects(holder.alloc_backtrace).length
  ? backtraceList(holder.alloc_backtrace, symbols, 3) : null);

function showHolders(dump, symbols) {
  const pinLine = (pin) => html("p", { class: "quiet" },
    `${count(pin.blocks)} through ${text(pin.via)}`,
    text(pin.address) ? `, from ${text(pin.address)}` : null);
  const places = objects(dump.holders).map((holder) => html("article", {},
    html("h3", {}, `${plural(holder.blocks, "block")} pinned by ${holderName(holder, symbols)}`),
    holderOrigin(holder, symbols)));
  const threads = holdersOf(dump).map((thread) => {
    const pins = objects(thread.pins);
    return html("article", {},
      html("h3", {}, threadName(thread), ` pins ${plural(thread.pinned, "block")}`),
      pins.slice(0, MAX_PINS).map(pinLine),
      pins.length > MAX_PINS ? nothing(`and through ${pins.length - MAX_PINS} more`) : null,
      backtraceList(thread.backtrace, symbols, 6));
  });
  const holders = [...places, ...threads];
  const known = objects(dump.threads).some((thread) => "pinned" in thread);
  show("holders", holders.length ? holders : nothing(known
    ? "No thread holds a pending block back in this dump."
    : "This dump does not say which threads hold blocks back."));
}

function showSites(dump, kind, symbols) {
  const sites = objects(dump.sites?.[kind]);
  const most = largest(sites.map((site) => number(site.bytes)));
  const absent = dump.sites ? "No sampled block is pending in this dump."
    : "Sampling was off. Turn it on with hpshim run --sample N.";
  show(kind, sites.length === 0 ? nothing(absent) : sites.map((site) => html("article", {},
    html("h3", {}, `about ${bytes(site.bytes)}`, quiet(` in ${plural(site.blocks, "block")}`)),
    bar(site.bytes, most), backtraceList(site.backtrace, symbols, 3))));
}

function showPools(dump) {
  const pools = objects(dump.pools);
  const selectors = objects(dump.selectors);
  show("pools",
    pools.length === 0 ? nothing("No pool is in use.") : table(pools, [
      ["Pool", "", (pool) => [text(pool.name),
        pool.kind === pool.name ? null : quiet(` ${text(pool.kind)}`)]],
      countColumn("Retired", "retired"), countColumn("Pending", "pending"), bytesColumn]),
    selectors.length === 0 ? null : table(selectors, [
      ["Selector", "", (row) => text(row.selector)], countColumn("Matches", "matches")]));
}

function showSizes(dump) {
  const classes = objects(dump.size_histogram);
  const most = largest(classes.map((row) => number(row.blocks)));
  show("sizes", most === 0 ? nothing("No block of known size is pending.") : table(classes, [
    ["Up to", "number", (row) => bytes(row.max_bytes)],
    ["Share", "fill", (row) => bar(row.blocks, most)],
    countColumn("Blocks", "blocks")]));
}

function showFindings(findings, symbols) {
  const keptIn = (holder) => [
    html("h4", {}, `Only full mode keeps it: the pointer was in ${holderName(holder, symbols)}`),
    holderOrigin(holder, symbols)];
  byId("findings-section").hidden = findings.length === 0;
  show("findings", findings.map((finding) => html("article", {},
    html("h3", {}, `Unprotected ${text(finding.access)} of a freed block of ${bytes(finding.size)}`,
      quiet(` seen ${plural(finding.count, "time")}`)),
    backtraceList(finding.access_backtrace, symbols, 4),
    finding.needs_full === true ? keptIn(finding.holder ?? {}) : null,
    html("div", { class: "pair" },
      html("div", {}, html("h4", {}, "Freed by"),
        backtraceList(finding.free_backtrace, symbols, 3)),
      html("div", {}, html("h4", {}, "Allocated by"),
        backtraceList(finding.alloc_backtrace, symbols, 3))))));
}
