// Draws the charts, and makes choices, tables and the network respond. Names never become markup.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const LONG = 2000; // points, beyond which a limit is drawn from its corners alone
const FEW = 500; // points, up to which each reading gets a dot
const LANE = 0.35; // half the height of a bar in a timeline, whose lanes are 1 apart
const TICKS = 6; // at most, on the axis of a count
const GRID = "#e9edf2";
const STROKES = {
  solid: { width: 1.8 },
  thin: { width: 1.2 },
  dashed: { width: 1.2, dash: "5px,4px" },
  filled: { width: 1.8 },
  count: { width: 1.8 },
  wide: { width: 5 },
  dotted: { width: 2, dash: "3px,3px" },
  readings: { width: 1 },
  estimates: { width: 1.5 },
  shade: { width: 0 },
};
const MARKERS = { dots: { size: 4 }, crosses: { size: 8, symbol: "x-thin-open" } };
const SPANS = [
  { label: "day", step: "day", count: 1 },
  { label: "week", step: "day", count: 7 },
  { label: "month", step: "month", count: 1 },
  { label: "all", step: "all" },
];
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: "autosize",
  modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", "toImage"]],
};

// Plotly reads tags and %{templates} in every text, and turns these entities back into letters.
const plain = (text) => text.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function bytesOf(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return bytes;
}

// Each value is the upper three bytes of a float32. A single one stands for a constant.
function valuesOf(text, count) {
  const bytes = bytesOf(text);
  const bits = new Uint32Array(bytes.length / 3).map(
    (_, i) => (bytes[3 * i] << 8) | (bytes[3 * i + 1] << 16) | (bytes[3 * i + 2] << 24),
  );
  const values = new Float32Array(bits.buffer);
  return values.length === 1 ? new Float32Array(count).fill(values[0]) : values;
}

// Times are what the scenario's clock shows. As text, they ignore the reader's own time zone.
function positionsOf(axis) {
  if (!axis.positions) {
    const values = Array.from(new Float64Array(bytesOf(axis.values).buffer));
    axis.days = (values.at(-1) - values[0]) / 86400e3;
    axis.positions = axis.isTime ? values.map((ms) => new Date(ms).toISOString().slice(0, -1)) : values;
  }
  return axis.positions;
}

// Lines that look alike and have one label share their entry in the legend.
const looks = (line) => `${line.label} ${line.colour} ${line.style}`;

function tracesOf(line, x, isFirst) {
  const y = valuesOf(line.values, x.length);
  const bands = line.bands.map((edges) => edges.map((edge) => valuesOf(edge, x.length)));
  const shape = line.isHeld ? "hv" : line.style === "shade" ? "hvh" : "linear";
  const shared = { type: "scatter", mode: "lines", x, legendgroup: looks(line), fillcolor: `${line.colour}24` };
  const stroke = { color: line.colour, shape, ...STROKES[line.style] };
  const trace = { ...shared, y, name: plain(line.label), line: stroke, showlegend: isFirst };
  if (x.length === 1) trace.mode = "markers";
  if (line.style in MARKERS) Object.assign(trace, { mode: "markers", marker: { color: line.colour, ...MARKERS[line.style] } });
  if (line.style === "readings" && x.length <= FEW) Object.assign(trace, { mode: "lines+markers", marker: MARKERS.dots });
  if (line.style === "stems") Object.assign(trace, { type: "bar", width: 0.4, marker: { color: line.colour } });
  if (line.style === "wide") trace.opacity = 0.45;
  if (["filled", "count"].includes(line.style)) trace.fill = "tozeroy";
  if (line.style === "shade") Object.assign(trace, { fill: "tozeroy", yaxis: "y2", hoverinfo: "skip" });
  if (x.length > LONG && ["shade", "dashed"].includes(line.style)) {
    const isCorner = (_, i) => y[i] !== y[i - 1] || y[i] !== y[i + 1];
    Object.assign(trace, { x: x.filter(isCorner), y: y.filter(isCorner), hoverinfo: "skip" });
  }
  if (line.style === "estimates") {
    trace.mode = "lines+markers";
    for (const [low, high] of bands.slice(0, 1)) {
      const [array, arrayminus] = [high.map((v, i) => v - y[i]), low.map((v, i) => y[i] - v)];
      trace.error_y = { array, arrayminus, color: line.colour, thickness: 1.2, width: 4 };
    }
    return [trace];
  }
  const edge = { ...shared, line: { width: 0, shape }, showlegend: false, hoverinfo: "skip" };
  const around = bands.flatMap(([low, high]) => [{ ...edge, y: low }, { ...edge, y: high, fill: "tonexty" }]);
  return [...around, trace];
}

// A bar wherever the value is 1, in the nth lane from the top.
function laneOf(line, x, n) {
  const values = Array.from(valuesOf(line.values, x.length));
  const edge = { type: "scatter", mode: "lines", x, line: { width: 0, shape: "hv", color: line.colour }, showlegend: false };
  const bar = { name: plain(line.label), fill: "tonexty", fillcolor: line.colour, hoverinfo: "name+text" };
  return [
    { ...edge, y: values.map(() => -n - LANE), hoverinfo: "skip" },
    { ...edge, ...bar, y: values.map((on) => -n - LANE + 2 * LANE * on), text: values.map((on) => (on ? "on" : "off")) },
  ];
}

// Lanes are named on the axis, and a count has whole ticks.
function ticksOf({ lines, span }) {
  if (lines[0]?.style === "count") return { dtick: Math.ceil(span[1] / TICKS), fixedrange: true };
  if (lines[0]?.style !== "lane") return {};
  const names = lines.map(({ label }) => plain(label.length > 24 ? `${label.slice(0, 23)}…` : label));
  return { tickvals: lines.map((_, n) => -n), ticktext: names, zeroline: false, fixedrange: true };
}

// One trace for each kind of mark. A mark without a value stands on the axis.
function marksOf(chart, x) {
  const points = chart.lines.flatMap((line) => {
    const y = valuesOf(line.values, x.length);
    return line.marks.map((mark, i) => ({ mark, x: x[i], y: y[i], colour: line.colour }));
  });
  return Object.entries(DATA.symbols).flatMap(([name, symbol]) => {
    const own = points.filter((point) => point.mark === name);
    if (!own.length) return [];
    const isOnAxis = own.every((point) => Number.isNaN(point.y));
    const marker = { symbol, size: 14, color: own.map((point) => point.colour) };
    const places = { x: own.map((point) => point.x), y: own.map((point) => (isOnAxis ? 0 : point.y)) };
    return { type: "scatter", mode: "markers", name, marker, ...places, yaxis: isOnAxis ? "y2" : "y", cliponaxis: false, hoverinfo: "name" };
  });
}

function layoutOf(chart, axis) {
  const title = { text: plain(axis.label), standoff: 6, font: { size: 12 } };
  const xaxis = { title, gridcolor: GRID, zeroline: false, automargin: true };
  xaxis.type = axis.isTime ? "date" : "linear";
  if (axis.isTime) xaxis.hoverformat = "%a %Y-%m-%d %H:%M";
  if (axis.ticks.length) Object.assign(xaxis, { tickvals: axis.ticks.map(([at]) => at), ticktext: axis.ticks.map(([, name]) => plain(name)) });
  if (axis.isTime && axis.days > 21) xaxis.rangeselector = { buttons: SPANS, x: 1, xanchor: "right", y: 1.1 };
  if (axis.range) xaxis.range = [...axis.range];
  return {
    xaxis,
    yaxis: {
      title: { text: plain(chart.label).replace(" (", "<br>("), standoff: 12, font: { size: 12 } },
      automargin: true,
      gridcolor: GRID,
      zerolinecolor: "#c9d2db",
      hoverformat: ",.4~r",
      exponentformat: "power",
      minexponent: 6,
      separatethousands: true,
      range: chart.span ?? undefined,
      ...ticksOf(chart),
    },
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#44525f" },
    margin: { l: 92, r: 12, t: 28, b: 48 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
}

function element(tag, parent, className, text = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { className, textContent: text }));
}

function draw(holder, numbers) {
  holder.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
  holder.replaceChildren();
  for (const chart of numbers.split(" ").map((number) => DATA.charts[number])) {
    const axis = DATA.axes[chart.axis];
    const figure = element("figure", holder, "");
    const thinned = axis.group > 1 ? `thinned to the lowest and highest of every ${axis.group} rows` : "";
    element("small", element("h3", figure, "", chart.title), "", [chart.note, thinned].filter(Boolean).join("; "));
    const plot = Object.assign(element("div", figure, "plot"), { axis });
    const isFirst = (line) => chart.lines.find((other) => looks(other) === looks(line)) === line;
    const traces = chart.lines.flatMap((line, n) =>
      line.style === "lane" ? laneOf(line, positionsOf(axis), n) : tracesOf(line, positionsOf(axis), isFirst(line)),
    );
    Plotly.newPlot(plot, [...traces, ...marksOf(chart, positionsOf(axis))], layoutOf(chart, axis), CONFIG);
    plot.on("plotly_relayout", (change) => follow(plot, change));
  }
}

// Charts over one axis zoom together, and a chart that is chosen later starts with that zoom.
function follow(leader, change) {
  if (!Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
  const { autorange, range } = leader.layout.xaxis;
  const wanted = autorange ? undefined : [...range];
  if (`${wanted}` === `${leader.axis.range}`) return;
  leader.axis.range = wanted;
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot === leader || plot.axis !== leader.axis) continue;
    Plotly.relayout(plot, wanted ? { "xaxis.range": [...wanted] } : { "xaxis.autorange": true });
  }
}

// Numbers sort by their value, and names as people count. Empty cells come last either way.
function sort(heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const body = heading.closest("table").tBodies[0];
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const valueOf = (cell) => Number(cell.dataset.value ?? cell.textContent.split(" ")[0]);
  const order = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    const empty = (a.textContent === "-") - (b.textContent === "-");
    return empty || sign * (valueOf(a) - valueOf(b) || compare(a.textContent, b.textContent));
  };
  body.append(...Array.from(body.rows).sort(order));
}

// A part of the network names what it is, as data-tank or data-consumer. A click shows its chart.
function link(part) {
  for (const choice of document.querySelectorAll(".choice")) {
    const select = choice.querySelector("select");
    const name = part.dataset[choice.dataset.noun];
    const option = name !== undefined && Array.from(select.options).find((each) => each.dataset.name === name);
    if (!option) continue;
    part.classList.add("picks");
    part.addEventListener("click", () => {
      option.selected = true;
      select.dispatchEvent(new Event("change"));
      choice.scrollIntoView({ block: "center" });
    });
  }
}

document.querySelectorAll("th").forEach((heading) => heading.addEventListener("click", () => sort(heading)));
document.querySelectorAll(".network g").forEach(link);

// The schedule can be printed alone, under the page's title.
for (const section of document.querySelectorAll('section:has([aria-label="Schedule"])')) {
  element("button", section.querySelector("h2"), "print", "Print").addEventListener("click", () => {
    document.body.classList.add("alone");
    addEventListener("afterprint", () => document.body.classList.remove("alone"), { once: true });
    print();
  });
}

// One chart at a time, so that the page can be read and scrolled from the start.
async function drawAll() {
  for (const holder of document.querySelectorAll(".charts")) {
    const select = holder.closest(".choice")?.querySelector("select");
    const show = () => draw(holder, select ? select.value : holder.dataset.charts);
    select?.addEventListener("change", show);
    show();
    await new Promise((resolve) => setTimeout(resolve));
  }
  document.body.dataset.ready = "true";
}
drawAll();
