"use strict";
// Names and reasons are the user's text: they reach the page only as text nodes.
const $ = (selector) => document.querySelector(selector);
const all = (selector) => [...document.querySelectorAll(selector)];
const { clusters, colours, axes, batched } = JSON.parse($("#data").textContent);
const headings = all("#clusters th");
const squash = (text) => text.normalize("NFKC").toLowerCase().replace(/[\s_-]+/g, "");
const collator = new Intl.Collator("en", { numeric: true });
// Catalogues write NGC_752, NGC 752 and NGC752, which belong in one place.
const spaced = (name) => name.replace(/[\s_-]+|(?<=\p{L})(?=\d)/gu, " ");
const NOT_FITTED = 255, ROWS_AT_ONCE = 150;
let shown = clusters, order;

function element(tag, text, className) {
  const made = document.createElement(tag);
  made.textContent = text;
  if (className) made.className = className;
  return made;
}

const interval = ([median, lower, upper], cut) =>
  `${cut ? "at least " : ""}${median.toFixed(3)} +${(upper - median).toFixed(3)} −${(median - lower).toFixed(3)}`;
const label = (cluster) => cluster.name + (cluster.simulated ? " (SIMULATED)" : "");
const TEXT = {
  fraction: (c) => (c.fraction ? interval(c.fraction, c.cut) : "not measured"),
  systematic: (c) => c.systematic?.toFixed(3),
  resolved: (c) => c.resolved && interval(c.resolved, c.cut),
  masses: (c) => c.masses.map((mass) => mass.toFixed(2)).join("–"),
  age: (c) => c.age && (c.limit ? "< " : "") + c.age.toFixed(2),
  extinction: (c) => c.extinction?.toFixed(2),
};

// The reasons have a row of their own under the numbers, where a sentence has room.
function rowsOf(cluster) {
  if (cluster.rows) return cluster.rows;
  const rows = (cluster.rows = document.createElement("tbody")), row = rows.insertRow();
  for (const { dataset: { key } } of headings) {
    const cell = row.insertCell();
    if (key === "name") cell.append(element("button", label(cluster)));
    else if (key === "grade") cell.append(element("span", cluster.grade, `dot ${cluster.grade}`));
    else cell.textContent = (TEXT[key] ? TEXT[key](cluster) : cluster[key]) ?? "";
  }
  if (cluster.reasons.length) {
    const cell = Object.assign(rows.insertRow().insertCell(), { colSpan: headings.length });
    cell.append(element("p", cluster.reasons.join(" "), "reasons"));
  }
  rows.onclick = () => showDetail(cluster);
  return rows;
}

function compare(first, second) {
  const [a, b] = [first, second].map((cluster) => {
    const value = cluster[order.key];
    if (order.key === "name") return spaced(value);
    if (order.key === "grade") return Object.keys(colours).indexOf(value);
    return Array.isArray(value) ? value[0] : value;
  });
  if (a == null || b == null) return (a == null) - (b == null);
  return order.sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

// A table of thousands is slow to lay out, so it grows as it is scrolled.
function addRows(count) {
  const table = $("#clusters"), listed = table.tBodies.length;
  table.append(...shown.slice(listed, listed + count).map(rowsOf));
  $("#more").hidden = table.tBodies.length === shown.length;
}

function update() {
  const query = squash($("#search").value);
  const grades = all("#controls :checked").map((box) => box.value);
  const matches = (c) => (c.text ??= squash([c.name, ...c.reasons].join("\0"))).includes(query);
  shown = clusters.filter((cluster) => grades.includes(cluster.grade) && matches(cluster));
  shown.sort(compare);
  $("#clusters").replaceChildren($("#clusters thead"));
  $("#scroller").scrollTop = 0;
  addRows(ROWS_AT_ONCE);
  $("#count").textContent = `The table lists ${shown.length} of ${clusters.length} clusters.`;
  all("#plots canvas").forEach(drawTrend);
}

function span(values, margin) {
  const low = values.reduce((a, b) => Math.min(a, b), values[0] ?? 0);
  const high = values.reduce((a, b) => Math.max(a, b), values[0] ?? 1);
  const pad = Math.max((high - low) * margin, 0.05);
  return [low - pad, high + pad];
}

function ticks(ends, logarithmic) {
  const [low, high] = [...ends].sort((a, b) => a - b).map((v) => (logarithmic ? 10 ** v : v));
  const ladder = [-2, -1, 0, 1, 2, 3, 4, 5].flatMap((power) => [1, 2, 5].map((k) => k * 10 ** power));
  if (logarithmic && high > 8 * low) return ladder.filter((v) => v >= low && v <= high);
  const step = ladder.find((size) => (high - low) / size < 6), found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(+(n * step).toFixed(2));
  return found;
}

// Clears the canvas, draws its axes, and returns the pen and the way from values to pixels.
function frame(canvas, xEnds, yEnds, xLabel, yLabel, logarithmic) {
  const width = canvas.clientWidth, height = canvas.clientHeight, ratio = devicePixelRatio;
  [canvas.width, canvas.height] = [width * ratio, height * ratio];
  const pen = canvas.getContext("2d"), left = 46, right = width - 14, top = 8, bottom = height - 38;
  const along = ([from, to], value) => (value - from) / (to - from);
  const x = (v) => left + along(xEnds, logarithmic ? Math.log10(v) : v) * (right - left);
  const y = (v) => bottom - along(yEnds, v) * (bottom - top);
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", textAlign: "center" });
  const rule = (...box) => { pen.fillStyle = "#eceef0"; pen.fillRect(...box); pen.fillStyle = "#1c2126"; };
  for (const v of ticks(xEnds, logarithmic)) { rule(x(v), top, 1, bottom - top); pen.fillText(v, x(v), bottom + 11); }
  for (const v of ticks(yEnds)) { rule(left, y(v), right - left, 1); pen.fillText(v, left - 15, y(v)); }
  pen.fillText(xLabel, (left + right) / 2, height - 9);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yLabel, -(top + bottom) / 2, 8);
  pen.restore();
  pen.strokeStyle = "#8a939b";
  pen.rect(left, top, right - left, bottom - top);
  pen.stroke();
  pen.clip();
  return { pen, x, y };
}

const TRIANGLES = { left: [[-1.4, 0], [1, -1.3], [1, 1.3]], up: [[0, -1.4], [-1.3, 1], [1.3, 1]] };

function dot(pen, x, y, radius, triangle) {
  pen.beginPath();
  if (triangle) TRIANGLES[triangle].forEach(([i, j]) => pen.lineTo(x + i * radius, y + j * radius));
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

function drawTrend(canvas) {
  const key = canvas.dataset.key, logarithmic = key === "parsecs";
  const usable = (cluster) => cluster.fraction && cluster[key] != null;
  // The axes span every cluster, so that they hold still under a filter.
  const every = clusters.filter(usable);
  const xEnds = span(every.map((c) => (logarithmic ? Math.log10(c[key]) : c[key])), 0.05);
  const yEnds = [0, span(every.map((c) => c.fraction[2]), 0.02)[1]];
  const { pen, x, y } = frame(canvas, xEnds, yEnds, axes[key], "f_B(q > 0.5)", logarithmic);
  const points = shown.filter(usable).sort((a, b) => (a.grade === "good") - (b.grade === "good"));
  const crowded = points.length > 100;
  for (const cluster of points) {
    const [median, lower, upper] = cluster.fraction.map(y), across = x(cluster[key]);
    pen.fillStyle = colours[cluster.grade];
    pen.globalAlpha = crowded ? 0.12 : 0.5;
    pen.fillRect(across - 0.5, upper, 1, lower - upper);
    pen.globalAlpha = 0.9;
    dot(pen, across, median, crowded ? 2 : 3.5, cluster.cut ? "up" : key === "age" && cluster.limit && "left");
  }
  const nearest = ({ offsetX, offsetY }) => {
    let best, least = 14;
    for (const cluster of points) {
      const apart = Math.hypot(x(cluster[key]) - offsetX, y(cluster.fraction[0]) - offsetY);
      if (apart < least) [best, least] = [cluster, apart];
    }
    return best;
  };
  canvas.onclick = (event) => nearest(event) && showDetail(nearest(event));
  canvas.onmousemove = (event) => {
    const cluster = nearest(event);
    canvas.title = cluster ? label(cluster) : "";
    canvas.style.cursor = cluster ? "pointer" : "";
  };
}

function unpack(text) {
  const view = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: view.byteLength / 5 }, (_, n) => ({
    colour: view.getInt16(5 * n, true) / 1000,
    g: view.getInt16(5 * n + 2, true) / 1000,
    chance: view.getUint8(5 * n + 4),
  }));
}

// Returns the caption.
function drawDiagram({ sketch, fraction, grade }) {
  const stars = unpack(sketch.points), line = unpack(sketch.line);
  // A few wild colours would squeeze the sequence.
  const sorted = stars.map((star) => star.colour).sort((a, b) => a - b), wild = Math.floor(stars.length / 200);
  const kept = [...sorted.slice(wild, sorted.length - wild), ...line.map((point) => point.colour)];
  const yEnds = span([...stars, ...line].map((point) => point.g), 0.04).reverse();
  const { pen, x, y } = frame($("#cmd"), span(kept, 0.08), yEnds, sketch.colour.replace("-", " − "), sketch.band ?? "G");
  for (const { colour, g, chance } of stars) {
    const fitted = fraction && chance > 50 ? colours.unusable : colours.good;
    pen.fillStyle = chance === NOT_FITTED ? "#8a939b" : fitted;
    dot(pen, x(colour), y(g), stars.length > 400 ? 1.6 : 2.3);
  }
  pen.beginPath();
  line.forEach(({ colour, g }) => pen.lineTo(x(colour), y(g)));
  Object.assign(pen, { strokeStyle: "#1c2126", lineWidth: 1.3 });
  pen.stroke();
  Object.assign(pen, { fillStyle: colours.unusable, textAlign: "right" });
  if (grade === "unusable") pen.fillText("UNUSABLE", $("#cmd").clientWidth - 22, 22);
  const parts = [stars.length < sketch.count ? `This shows ${stars.length} of the ${sketch.count} stars.` : `This shows ${stars.length} stars.`];
  if (stars.some((star) => star.chance !== NOT_FITTED)) {
    parts.push("They are corrected for differential reddening. Grey stars were not fitted.");
    if (fraction) parts.push("Red stars are probably binaries with q > 0.5, and blue stars probably are not.");
  }
  if (line.length) parts.push(sketch.fitted ? "The line is the ridge, along which single stars lie." : "The line is the isochrone.");
  return parts.join(" ");
}

function showDetail(cluster) {
  $("#detail-name").textContent = label(cluster);
  $("#detail-answer").replaceChildren(
    element("span", cluster.grade, `dot ${cluster.grade}`),
    `: f_B(q > 0.5) ${cluster.fraction && !cluster.cut ? "=" : "is"} ${TEXT.fraction(cluster)}`,
    cluster.systematic == null ? "" : ` (statistical) ± ${TEXT.systematic(cluster)} (systematic)`,
  );
  $("#detail-profiles").replaceChildren();
  for (const cells of cluster.profiles) {
    $("#detail-profiles").insertRow().append(...cells.map((text) => element("td", text)));
  }
  $("#detail-reasons").replaceChildren(...cluster.reasons.map((text) => element("li", text)));
  const link = Object.assign(element("a", "The full report"), { href: `${cluster.folder}/report.html` });
  const command = ["For the full report, run ", element("code", `binfrac report DIR ${cluster.folder}`), ", where DIR is the survey's folder."];
  $("#detail-report").replaceChildren(...(cluster.grade === "failed" ? [] : batched ? command : [link]));
  $("#cmd").hidden = !cluster.sketch;
  $("#detail").showModal();
  $("#detail-caption").textContent = cluster.sketch ? drawDiagram(cluster) : "No stars were read.";
}

function sortBy(heading) {
  const key = heading.dataset.key;
  order = { key, sign: order?.key === key ? -order.sign : 1 };
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", order.sign > 0 ? "ascending" : "descending");
  update();
}

for (const heading of headings) heading.onclick = () => sortBy(heading);
$("#controls").oninput = update;
$("#more").onclick = () => addRows(Infinity);
$("#scroller").onscroll = ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) addRows(ROWS_AT_ONCE);
};
addEventListener("resize", () => all("#plots canvas").forEach(drawTrend));
sortBy(headings[0]);
