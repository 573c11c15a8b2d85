// Draws a chart of report/chart.py as SVG. Labels go in as text nodes, never as markup.
"use strict";

const MOST_NAMED = 60;

function svgNode(parent, tag, attributes, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

// The range that holds all values along one axis, with their error bars and a margin.
function extent(chart, axis) {
  let low = Infinity, high = -Infinity;
  for (const series of chart.series) {
    series[axis].forEach((value, i) => {
      if (value === null) return;
      const error = series[`${axis}_error`]?.[i] ?? 0;
      low = Math.min(low, value - error);
      high = Math.max(high, value + error);
    });
  }
  if (low > high) return [0, 1];
  if (chart.log.includes(axis)) return [low / (high / low) ** 0.05, high * (high / low) ** 0.05];
  if (axis === "x" && chart.series.some((series) => series.mark === "bars")) {
    return [0, 1.05 * high || 1];
  }
  const margin = 0.05 * (high - low > 1e-9 * Math.abs(high) ? high - low : Math.abs(high) || 1);
  return [low - margin, high + margin];
}

// Round values in a range, each with its label.
function ticks([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const decimals = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const tiny = Math.max(Math.abs(low), Math.abs(high)) < 1e-4;
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) {
    const value = n * step;
    const label = tiny ? (n ? value.toExponential(1) : "0") : value.toFixed(decimals);
    found.push([value, label.replace("-", "−")]);
  }
  return found;
}

function logTicks([low, high]) {
  const factors = high < 300 * low ? [1, 2, 5] : [1];
  const step = Math.ceil(Math.log10(high / low) / 7);
  const found = [];
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power += step) {
    found.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return found.filter((value) => low <= value && value <= high).map((value) => [value, `${value}`]);
}

// A dot that leads to a page. Its name is written beside it if that covers nothing in `taken`.
function drawLink(svg, series, i, [cx, cy], [left, right], taken) {
  const link = svgNode(svg, "a", { href: `#${series.links[i]}` });
  svgNode(link, "title", {}, series.names[i]);
  svgNode(link, "circle", { cx, cy, r: 4, fill: series.colour, "fill-opacity": 0.8 });
  const name = series.names[i].split("\n")[0], width = 6.5 * name.length;
  const isFree = (x) => taken.every(([from, to, y]) => to < x || x + width < from || Math.abs(y - cy) > 11);
  const x = taken && [cx + 6, cx - 6 - width].find((x) => x > left && x + width < right && isFree(x));
  if (x) {
    taken.push([x, x + width, cy]);
    svgNode(link, "text", x > cx ? { x, y: cy + 3.5 } : { x: cx - 6, y: cy + 3.5, "text-anchor": "end" }, name);
  }
}

function drawLinks(svg, chart, toX, toY, box) {
  const dots = chart.series.flatMap((series) =>
    series.links.map((_, i) => [series, i, [toX(series.x[i]), toY(series.y[i])]]));
  const taken = dots.length > MOST_NAMED ? null : dots.map(([, , [x, y]]) => [x - 4, x + 4, y]);
  for (const dot of dots) drawLink(svg, ...dot, box, taken);
}

// toX and toY turn data into pixels; box is [left, right, top, bottom].
function drawSeries(svg, series, toX, toY, [left, right, top, bottom]) {
  const { mark, x, y, colour } = series;
  const stroke = (d, dashes = "none", width = 1.6) => svgNode(svg, "path", {
    d, fill: "none", stroke: colour, "stroke-width": width, "stroke-dasharray": dashes,
  });
  const present = (i) => (x[i] ?? null) !== null && y[i] !== null;
  const at = (i, offset = 0) => `${toX(x[i])} ${toY(y[i] + offset)}`;
  const indices = x.map((_, i) => i).filter(present);

  if (mark === "level") {
    for (const value of y) stroke(`M${left} ${toY(value)}H${right}`, "1.5 2.5");
  } else if (mark === "marker") {
    for (const value of x) stroke(`M${toX(value)} ${top}V${bottom}`, "1.5 2.5");
  } else if (mark === "line" || mark === "dashed") {
    const path = indices.map((i) => (present(i - 1) ? "L" : "M") + at(i)).join("");
    stroke(path, mark === "line" ? "none" : "6 3");
  } else if (mark === "band") {
    const edge = (sign) => indices.map((i) => at(i, sign * series.y_error[i]));
    const points = [...edge(1), ...edge(-1).reverse()].join(" ");
    svgNode(svg, "polygon", { points, fill: colour, opacity: 0.2 });
  } else if (mark === "bars") {
    const thickness = Math.abs(toY(0.6) - toY(0));
    for (const i of indices) stroke(`M${at(i)}H${toX(0)}`, "none", thickness);
  } else {
    for (const i of indices) {
      const [cx, cy] = [toX(x[i]), toY(y[i])];
      const [dx, dy] = [series.x_error?.[i], series.y_error?.[i]];
      if (dx) stroke(`M${toX(x[i] - dx)} ${cy}H${toX(x[i] + dx)}`, "none", 1.2);
      if (dy) stroke(`M${at(i, -dy)}L${at(i, dy)}`, "none", 1.2);
      if (mark === "crosses") stroke(`M${cx - 4} ${cy - 4}l8 8m0 -8l-8 8`, "none", 2);
      else if (mark === "up") svgNode(svg, "path", { d: `M${cx} ${cy - 5}l5 9h-10z`, fill: colour });
      else if (mark === "down") svgNode(svg, "path", { d: `M${cx} ${cy + 5}l5 -9h-10z`, fill: colour });
      else svgNode(svg, "circle", { cx, cy, r: 3, stroke: colour, fill: mark === "dots" ? colour : "none" });
    }
  }
}

function drawLegend(parent, chart) {
  const legend = parent.appendChild(document.createElement("div"));
  legend.className = "legend";
  for (const { mark, colour, label } of chart.series.filter((series) => series.label)) {
    const entry = legend.appendChild(document.createElement("span"));
    const x = ["line", "dashed", "band"].includes(mark) ? [0, 22] : [11];
    const y_error = mark === "band" ? [5, 5] : null;
    const sample = { mark, colour, x, y: x.map(() => 5), y_error };
    drawSeries(svgNode(entry, "svg", { viewBox: "0 0 22 10" }), sample, Number, Number, [0, 22, 0, 10]);
    entry.append(label);
  }
}

function drawChart(parent, chart, width = 380, leastHeight = 270) {
  const height = Math.max(leastHeight, 60 + 18 * chart.rows.length), characterWidth = 7;
  const named = chart.rows.length > 0;
  const xRange = chart.x_range ?? extent(chart, "x");
  const yRange = named ? [chart.rows.length - 0.4, -0.6] : chart.y_range ?? extent(chart, "y");
  const [logX, logY] = ["x", "y"].map((axis) => chart.log.includes(axis));
  const yTicks = named ? chart.rows.map((name, i) => [i, name]) : (logY ? logTicks : ticks)(yRange, 7);
  const longest = (labelled) => Math.max(...labelled.map(([, label]) => label.length));
  const left = (named ? 10 : 30) + characterWidth * longest(yTicks);
  const right = width - 22, top = 8, bottom = height - 42;
  const room = Math.floor((right - left) / (characterWidth * longest(ticks(xRange, 6)) + 12));
  const scale = ([low, high], from, to, log) => (value) => {
    const part = log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
    return from + Math.max(0, Math.min(1, part)) * (to - from);
  };
  const toX = scale(xRange, left, right, logX), toY = scale(yRange, bottom, top, logY);

  drawLegend(parent, chart);
  const svg = svgNode(parent, "svg", {
    viewBox: `0 0 ${width} ${height}`, role: chart.series.some((series) => series.links.length) ? "group" : "img",
    "aria-label": `${chart.y_label} ${chart.x_label}`,
  });
  const box = [left, right, top, bottom];
  for (const series of chart.series) if (!series.links.length) drawSeries(svg, series, toX, toY, box);
  drawLinks(svg, chart, toX, toY, box);
  const middle = { "text-anchor": "middle" };
  let frame = `M${left} ${top}H${right}V${bottom}H${left}Z`;
  for (const [value, label] of (logX ? logTicks : ticks)(xRange, Math.max(2, Math.min(6, room)))) {
    frame += `M${toX(value)} ${bottom}v4`;
    svgNode(svg, "text", { x: toX(value), y: bottom + 17, ...middle }, label);
  }
  for (const [value, label] of yTicks) {
    frame += `M${left} ${toY(value)}h-4`;
    svgNode(svg, "text", { x: left - 7, y: toY(value) + 4, "text-anchor": "end" }, label);
  }
  svgNode(svg, "path", { d: frame, fill: "none", stroke: "#000" });
  svgNode(svg, "text", { x: (left + right) / 2, y: height - 7, ...middle }, chart.x_label);
  const upright = `translate(13 ${(top + bottom) / 2}) rotate(-90)`;
  svgNode(svg, "text", { transform: upright, ...middle }, chart.y_label);
}
