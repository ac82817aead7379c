// Draws series over time as SVG, with a cursor at the dump on show.

const TIME_STEPS = [1, 2, 5, 10, 20, 50, 100, 200, 500]
  .concat([1, 2, 5, 10, 15, 30].flatMap((n) => [n * 1000, n * 60000]))
  .concat([1, 2, 3, 6, 12, 24].map((n) => n * 3600000))
  .sort((a, b) => a - b);

// The smallest round step that is at least `least`.
function roundStep(least, binary) {
  if (least <= 1) return 1;
  if (binary) return 2 ** Math.ceil(Math.log2(least));
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function timeStep(least) {
  const day = TIME_STEPS.at(-1);
  return TIME_STEPS.find((step) => step >= least) ?? day * roundStep(least / day, false);
}

// A series is {name, tone, values, area}, with a value for each of `times`. `onPick` gets the time
// that the user points at. Returns a function that moves the cursor to a time and its values.
function drawChart(id, { times, series, height, format, binary, onPick }) {
  const width = Math.max(byId(id).clientWidth, 240);
  const [left, right, top, bottom] = [58, width - 10, 12, height - 22];
  const end = Math.max(largest(times), 1);
  const highest = Math.max(largest(series.map((one) => largest(one.values))), 1);
  const step = roundStep(highest / 5, binary);
  const rows = Math.ceil(highest / step);
  const x = (time) => (left + (time / end) * (right - left)).toFixed(1);
  const y = (value) => (bottom - Math.min(value / (rows * step), 1) * (bottom - top)).toFixed(1);

  const label = `${series.map((one) => one.name).join(" and ")} over time`;
  const plot = svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  for (let row = 0; row <= rows; row++) {
    const level = y(row * step);
    plot.append(svg("line", { class: "grid", x1: left, x2: right, y1: level, y2: level }),
      svg("text", { x: left - 8, y: level, dy: 4, "text-anchor": "end" }, format(row * step)));
  }
  const tick = timeStep(end / ((right - left) / 90));
  for (let time = 0; time <= end; time += tick) {
    const anchor = x(time) > right - 25 ? "end" : "middle";
    plot.append(svg("text", { x: x(time), y: height - 5, "text-anchor": anchor },
      time ? duration(time) : "0"));
  }
  for (const { tone, values, area } of series) {
    const path = times.map((time, i) => `${x(time)},${y(values[i])}`).join(" ");
    const floor = `${x(times.at(-1))},${bottom} ${x(times[0])},${bottom}`;
    if (area) plot.append(svg("polygon", { class: `area ${tone}`, points: `${path} ${floor}` }));
    plot.append(svg("polyline", { class: `line ${tone}`, points: path }));
  }
  const cursor = svg("line", { class: "cursor", y1: top, y2: bottom });
  const dots = series.map(({ tone }) => svg("circle", { class: tone, r: 4 }));
  const keys = series.map(({ tone }) => html("span", { class: tone }));
  plot.append(cursor, ...dots);
  show(id, html("p", { class: "legend" }, keys), plot);

  plot.onpointerdown = plot.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    const box = plot.getBoundingClientRect();
    onPick((((event.clientX - box.left) * width / box.width - left) / (right - left)) * end);
  };
  return (time, values) => {
    fill(cursor, { x1: x(time), x2: x(time) }, []);
    series.forEach(({ name }, i) => {
      fill(dots[i], { cx: x(time), cy: y(values[i]) }, []);
      keys[i].textContent = `${name} ${format(values[i])}`;
    });
  };
}
