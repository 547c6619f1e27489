"use strict";
// Text from the bag goes into the page through textContent alone. Plotly reads a subset of HTML,
// so it is given numbers and our own words only.

const data = JSON.parse(document.getElementById("data").textContent);
const main = document.querySelector("main");
const BLUE = "#1f5fbf", ORANGE = "#e08714", BAND = "rgba(240,150,30,0.3)", RED = "#d01818";
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]] };
const timePlots = [];
let showTime = null;

function add(parent, tag, text, properties) {
  const element = Object.assign(document.createElement(tag), properties);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function section(id, title, note) {
  const element = add(main, "section", undefined, { id });
  add(element, "h2", title);
  if (note) add(element, "p", note);
  return element;
}

function table(parent, headings, rows, count = rows.length) {
  const element = add(add(parent, "div", undefined, { className: "scroll" }), "table");
  const head = add(element, "tr");
  headings.forEach((heading) => add(head, "th", heading));
  if (count > rows.length) add(parent, "p", `${rows.length} of ${count} rows. The option --csv exports everything.`);
  return rows.map((cells) => {
    const row = add(element, "tr");
    cells.forEach((cell) => add(row, "td", cell));
    return row;
  });
}

function line(x, y, color = BLUE, width = 1.5) {
  return { x, y, mode: x.length > 1 ? "lines" : "markers", line: { color, width }, hovertemplate: "%{x}, %{y}<extra></extra>" };
}

function crosses(x, y, indices) {
  return { ...line(indices.map((i) => x[i]), indices.map((i) => y[i])), mode: "markers", name: "breaches", marker: { color: RED, symbol: "x", size: 9 } };
}

// One closed outline for each stretch that has bounds, since a fill would bridge the gaps.
function band(t, lower, upper) {
  const x = [], y = [];
  for (let start = 0, end = 0; start < t.length; start = end + 1) {
    for (end = start; end < t.length && lower[end] !== null && upper[end] !== null; ) end++;
    if (end === start) continue;
    const times = t.slice(start, end);
    x.push(...times, ...times.slice().reverse(), null);
    y.push(...lower.slice(start, end), ...upper.slice(start, end).reverse(), null);
  }
  return { x, y, mode: "lines", fill: "toself", fillcolor: BAND, line: { color: ORANGE, width: 0.6 }, hoverinfo: "skip" };
}

function timePlot(parent, title, traces, range) {
  const cell = add(parent, "div");
  add(cell, "h3", title);
  const plot = add(cell, "div", undefined, { className: "plot" });
  const layout = { height: 170, showlegend: false, margin: { l: 55, r: 10, t: 8, b: 28 }, xaxis: { ticksuffix: " s", zeroline: false }, yaxis: { zeroline: false, range } };
  // Drawn once its row is complete, when its width is known.
  queueMicrotask(() => Plotly.newPlot(plot, traces, layout, { ...CONFIG, displayModeBar: false }).then(() => {
    timePlots.push(plot);
    plot.on("plotly_click", (event) => showTime && showTime(event.points[0].x));
    plot.on("plotly_relayout", (change) => zoomTogether(plot, change));
  }));
}

function zoomTogether(source, change) {
  const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
  if (range[0] === undefined && !change["xaxis.autorange"]) return;
  const update = range[0] === undefined ? { "xaxis.autorange": true } : { "xaxis.range": range };
  timePlots.filter((plot) => plot !== source && plot.isConnected).forEach((plot) => Plotly.update(plot, {}, update));
}

function shapeTrace({ kind, rgb, points, width = 1 }) {
  const x = [], y = [];
  points.forEach(([px, py, radius], i) => {
    if (kind === "discs") {
      for (let k = 0; k <= 24; k++) {
        x.push(px + radius * Math.cos((k * Math.PI) / 12));
        y.push(py + radius * Math.sin((k * Math.PI) / 12));
      }
    } else {
      x.push(px);
      y.push(py);
    }
    if (kind === "discs" || (kind === "segments" && i % 2)) [x, y].forEach((axis) => axis.push(null));
  });
  const fill = kind === "discs" ? { fill: "toself", fillcolor: `rgba(${rgb},0.45)` } : {};
  return { x, y, mode: "lines", line: { color: `rgb(${rgb})`, width }, hoverinfo: "skip", ...fill };
}

function dots([x, y], color, size) {
  return { x, y, mode: "markers", marker: { color, size }, hoverinfo: "skip" };
}

function extent(values, margin) {
  const low = Math.min(...values), high = Math.max(...values);
  return [low - margin - 0.15 * (high - low), high + margin + 0.15 * (high - low)];
}

function drawMap(map, title, note) {
  const parent = section("map", title, note);
  const plot = add(parent, "div", undefined, { className: "plot" });
  const slider = add(parent, "input", undefined, { id: "slider", type: "range", min: 0, max: map.frames.length - 1, value: 0, ariaLabel: "Time" });
  const label = add(parent, "p", "", { id: "moment" });
  // Wide enough to show what the robot was keeping clear of.
  const [x, y] = map.path, margin = Math.min(30, Math.max(1.5, map.margin ?? data.curves.clearance?.median ?? 0));
  const layout = {
    height: 560, showlegend: false, dragmode: "pan", uirevision: "kept", margin: { l: 55, r: 10, t: 8, b: 28 },
    xaxis: { zeroline: false }, yaxis: { zeroline: false },
  };
  if (map.planar) {
    Object.assign(layout.xaxis, { range: extent(x, margin) });
    Object.assign(layout.yaxis, { range: extent(y, margin), scaleanchor: "x" });
  }
  const seen = dots(map.seen, "#b9bec6", 3), path = line(x, y, BLUE, 2), breaches = crosses(x, y, map.breaches);
  const stops = data.stops?.rows ?? [];
  const late = crosses(...[0, 1].map((axis) => stops.map((stop) => stop.place[axis])), stops.map((_, i) => i));
  const nearest = (time) => map.frames.reduce((best, frame, i) => (Math.abs(frame.t - time) < Math.abs(map.frames[best].t - time) ? i : best), 0);
  const stopFrames = stops.map((stop) => nearest(stop.worst_s));
  function draw() {
    const frame = map.frames[slider.value];
    const shapes = frame.shapes.map((number) => shapeTrace(map.shapes[number]));
    const shown = stops.filter((_, i) => stopFrames[i] === Number(slider.value));
    shapes.push(...shown.map(({ outline }) => ({ ...shapeTrace({ kind: "line", rgb: "224,135,20", points: [...outline, outline[0]] }), fill: "toself", fillcolor: BAND })));
    const here = dots([[frame.at[0]], [frame.at[1]]], BLUE, 9);
    Plotly.react(plot, [seen, dots(frame.scan, "#333", 3), ...shapes, path, here, breaches, ...(stops.length ? [late] : [])], layout, CONFIG);
    const plan = data.trip ? "" : frame.action ? ` · action: ${frame.action}` : " · no plan in force";
    label.textContent = `${frame.t} s${plan}${frame.breach ? " · breach" : ""}${shown.map((stop) => ` · ${stop.overrun_m.toFixed(2)} m too late`).join("")}`;
  }
  showTime = (time) => {
    slider.value = nearest(time);
    draw();
  };
  slider.addEventListener("input", draw);
  showTime(data.breaches.length ? data.breaches[0][0] : stops[0]?.worst_s ?? map.frames[map.frames.length >> 2].t);
}

function drawTrip({ map, rates }) {
  if (map) drawMap(map, "Path and scans", ["In metres, by the odometry. The path is blue, and the heading red. The scan of the chosen moment is black, and all others are grey.", ...(data.stops?.count ? ["A red cross is what a stop may have reached, and orange is the ground that it may have covered."] : []), ...map.notes].join(" "));
  if (!rates.length) return;
  const parent = section("rates", "Commands and odometry", "The command is orange, and the odometry blue. Lone spikes run off the plot. Drag to zoom, double-click to undo that, and click to move the map.");
  for (const { name, sent, measured } of rates) {
    const steps = line(sent.t, sent.value, ORANGE, 2), usual = [0, ...sent.usual, ...measured.usual];
    steps.line.shape = "hv";
    timePlot(parent, name, [line(measured.t, measured.value, BLUE, 1), steps], extent(usual, 0.01));
  }
}

function drawBreaches(rows) {
  const parent = section("breaches", "Breaches", "Measurements outside their tube: a bound in the configuration does not hold. Neighbouring ones share a row.");
  table(parent, ["From (s)", "To (s)", "Measurements", "Worst state", "Outside by", ""], rows).forEach((row, i) => {
    if (data.map) add(add(row, "td"), "button", "Show on the map").addEventListener("click", () => showTime(rows[i][0]));
  });
}

function drawStops({ rows, count, note }) {
  const parent = section("stops", "Stops that would have come too late", note);
  const cells = rows.map((stop) => [...[stop.from_s, stop.to_s, stop.speed, stop.overrun_m].map((value) => value.toFixed(2)), stop.reason]);
  table(parent, ["From (s)", "To (s)", "Speed (m/s)", "Too late by (m)", "For", ""], cells).forEach((row, i) => {
    add(add(row, "td"), "button", "Show on the map").addEventListener("click", () => showTime(rows[i].worst_s));
  });
  if (count > rows.length) add(parent, "p", `The worst ${rows.length} of ${count}. The option --json lists them all.`);
}

function drawStates(states) {
  const parent = section("states", "Each state inside its tube", "A tube is renewed at every decision, so it is thin on the left. On the right, it is stretched to ±1. It includes the sensor's stated noise. Drag to zoom, double-click to undo that, and click to move the map.");
  for (const { name, hidden, t, value, lower, upper, place, breaches } of states) {
    const row = add(parent, "div", undefined, { className: "pair" });
    if (hidden) {
      timePlot(row, name, [band(t, lower, upper)]);
      add(row, "p", "This state is not measured. The tube is all that is known of it.");
      continue;
    }
    const edge = (side) => place.map((known) => (known === null ? null : side));
    timePlot(row, name, [band(t, lower, upper), line(t, value), crosses(t, value, breaches)]);
    timePlot(row, `${name}: place in the tube`, [band(t, edge(-1), edge(1)), line(t, place, BLUE, 1), crosses(t, place, breaches)]);
  }
}

function drawInputs(inputs) {
  const parent = section("inputs", "The input", "What the controller sent. Each value holds until the next.");
  const row = add(parent, "div", undefined, { className: "pair" });
  for (const { name, t, value } of inputs) {
    const steps = line(t, value);
    steps.line.shape = "hv";
    timePlot(row, name, [steps]);
  }
}

function drawModels(models) {
  const parent = section("models", "The θ set over time", "The bounds on each parameter, and the best guess. Model:");
  const choice = add(parent, "select", undefined, { ariaLabel: "Model" });
  models.forEach((model) => add(choice, "option", model.name));
  const plots = add(parent, "div", undefined, { className: "pair" });
  function draw() {
    const { t, parameters } = models[choice.selectedIndex];
    plots.querySelectorAll(".plot").forEach((plot) => Plotly.purge(plot));
    plots.replaceChildren();
    parameters.forEach((p) => timePlot(plots, p.name, [band(t, p.lower, p.upper), line(t, p.value)]));
  }
  choice.addEventListener("change", draw);
  draw();
}

function drawCurves({ clearance, duration, value }) {
  const short = (number) => Number(number.toPrecision(3));
  if (clearance) {
    const note = "From the robot's reference point, and not its outline, to the nearest edge of a disc, return of the scan, or centre of another agent.";
    timePlot(section("clearance", "Clearance", note), `Metres; at least ${short(clearance.least)}`, [line(clearance.t, clearance.value)]);
  }
  if (!duration) return;
  const parent = section("decisions", "Decisions");
  const row = add(parent, "div", undefined, { className: "pair" });
  timePlot(row, `Milliseconds to decide; median ${short(duration.median)}, at most ${short(duration.most)}`, [line(duration.t, duration.value)]);
  if (value) timePlot(row, "Guaranteed value", [dots([value.t, value.value], BLUE, 4)]);
  if (data.notes.length) table(parent, ["From (s)", "The planner said"], data.notes);
}

add(main, "p", `${data.about}. ${data.verdict.outcome}`);
if (data.trip) add(main, "p", `The plots are of ${data.trip.topics.join(", ")}.`, { id: "sources" });
if (data.warnings.length) {
  const list = add(section("warnings", "Warnings"), "ul");
  data.warnings.forEach((warning) => add(list, "li", warning));
}
if (data.breaches.length) drawBreaches(data.breaches);
if (data.stops?.count) drawStops(data.stops);
if (data.map) drawMap(data.map, "Path and tubes", `${data.map.names[1]} over ${data.map.names[0]}. The path is blue, with the scene and the promise of the chosen moment. A red cross is a breach.`);
if (data.trip) drawTrip(data.trip);
if (data.states.length) drawStates(data.states);
if (data.inputs.length) drawInputs(data.inputs);
if (data.models.length) drawModels(data.models);
if (data.models.length || data.rejections.count) {
  const { rows, count } = data.rejections;
  const parent = section("rejections", "Model rejections", count ? "" : "No model was rejected.");
  if (count) table(parent, ["At (s)", "Of", "Model"], rows, count);
}
drawCurves(data.curves);
if (data.diagnostics.count) {
  const { rows, count } = data.diagnostics;
  const parent = section("diagnostics", "Diagnostics", "Each change of a node's status.");
  table(parent, ["At (s)", "Node", "Level", "Message"], rows, count).forEach((row, i) => (row.className = rows[i][2]));
}
table(section("topics", "Topics"), ["Topic", "Type", "Frame", "Messages", "Hz", "Stamp − receipt (s)", "Gaps"], data.topics.rows, data.topics.count);
