// Says how the run of a process went. A verdict is [tone, sentence].

function boundVerdict(process) {
  const last = lastDump(process);
  const peak = process.dumps[peakIndex(process)];
  if (last.retired === 0) return ["warn", "Nothing was retired, or freed in a pool."];
  if (process.above === 0) {
    const most = Math.max(number(last.peak_pending), peak.pending);
    const share = Math.floor((1000 * last.reclaimed) / last.retired) / 10;
    if (most > largest(view.points.map((point) => point.bound)))
      return ["warn", `Every dump is within the bound, but between dumps ${count(most)} blocks ` +
        "were pending. A shorter --stats-interval may show who held them."];
    return ["good", `Every dump is within the bound. At most ${plural(most, "block")} waited, ` +
      `and ${share}% of the ${count(last.retired)} retired had been reclaimed by the last dump.`];
  }
  const [holder] = holdersOf(peak);
  return [last.bound_strict === true ? "bad" : "warn",
    `Pending blocks were above the bound in ${count(process.above)} of ` +
    `${plural(process.count, "dump")}, with a peak of ${count(peak.pending)} at ` +
    `${duration(peak.uptime_ms)}.` + (holder ? ` Thread ${text(holder.name)} ` +
      `(${number(holder.tid)}) pinned ${count(holder.pinned)} of them.` : "")];
}

function verdicts(process) {
  const last = lastDump(process);
  const findings = process.findings.length;
  const counted = (key, tone, sentence) =>
    number(last[key]) > 0 && [tone, `${sentence}: ${count(last[key])}.`];
  return [
    process.verdict && [process.safe ? "good" : "bad", `Verdict: ${text(process.verdict)}.`],
    last.reason === "fatal" && ["bad", `The program died of signal ${number(last.signal)}.`],
    findings > 0 && [process.safe ? "warn" : "bad",
      `${plural(findings, "place")} touched a freed block with no hazard.`],
    process.verdict && findings === 0 &&
      ["good", "No findings. That is evidence, not proof: only accesses that this run made to " +
        "sampled blocks were seen."],
    boundVerdict(process),
    counted("unresponsive_threads", "bad", "Threads that do not answer, and so stop all releases"),
    counted("trace_cuts", "warn", "Traces that HP_TRACE ended early"),
    counted("leaked", "warn", "Blocks kept for good, for want of memory or across a fork"),
    ...objects(last.selectors).map((row) => !number(row.matches) &&
      ["warn", `The selector ${text(row.selector)} of HP_POOLS never matched.`]),
    ...list(last.notes).map((note) => ["warn", text(note)]),
    ...report.notes.map((note) => ["warn", `In ${text(report.source)}, ${text(note)}.`]),
    process.count === 1 &&
      ["warn", "There is one dump only. For charts, add --stats-interval 1s to hpshim run."],
  ].filter(Boolean);
}
