// The campaign's table, and the page of each material, which is unpacked when it is opened.
"use strict";

const ROWS_AT_FIRST = 200;  // Laying out rows is what takes time; searching and sorting see them all.
const byId = (id) => document.getElementById(id);
const body = byId("results").tBodies[0];
const rows = Array.from(body.rows, (element) => ({
  element,
  key: element.dataset.key,
  status: element.dataset.status,
  codes: element.dataset.codes.split(" "),
  text: [element.dataset.also, ...Array.from(element.cells, (cell) => cell.textContent)]
    .join(" ").toLowerCase(),
}));
for (const place of document.querySelectorAll(".map")) {
  drawChart(place, JSON.parse(place.dataset.chart), 560, 320);
}
const dots = document.querySelectorAll(".map a");
const chosen = { status: "", code: "" };
const campaignTitle = document.title;
let matching = rows, limit = ROWS_AT_FIRST, tableScroll = 0;

function showRows() {
  const terms = byId("search").value.toLowerCase().split(/\s+/);
  matching = rows.filter((row) => (!chosen.status || row.status === chosen.status)
    && (!chosen.code || row.codes.includes(chosen.code))
    && terms.every((term) => row.text.includes(term)));
  body.replaceChildren(...matching.slice(0, limit).map((row) => row.element));
  const keys = new Set(matching.map((row) => `#${row.key}`));
  for (const dot of dots) dot.classList.toggle("filtered", !keys.has(dot.getAttribute("href")));
  byId("count").textContent = `${Math.min(limit, matching.length)} of ${matching.length} shown`;
  byId("more").hidden = matching.length <= limit;
  byId("more").textContent = `Show all ${matching.length}`;
}

function sortBy(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const numeric = heading.classList.contains("number");
  const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  for (const row of rows) {
    const cell = row.element.cells[heading.cellIndex];
    row.value = cell.dataset.value ?? cell.textContent;
  }
  // Empty cells come last in both directions.
  rows.sort((a, b) => (a.value && b.value ? sign * compare(a.value, b.value) : !a.value - !b.value));
  showRows();
}

function choose(button) {
  const { filter, value } = button.dataset;
  chosen[filter] = chosen[filter] === value ? "" : value;
  for (const other of document.querySelectorAll(`[data-filter="${filter}"]`)) {
    other.setAttribute("aria-pressed", other.dataset.value === chosen[filter]);
  }
  limit = ROWS_AT_FIRST;
  showRows();
}

async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function showPage() {
  const key = location.hash.slice(1);
  const packed = byId(`page-${key}`);
  if (packed) {
    const page = await unpack(packed.textContent);
    if (key !== location.hash.slice(1)) return;
    if (!byId("overview").hidden) tableScroll = scrollY;
    byId("material").innerHTML = page.html;  // Escaped by the template that made it.
    document.querySelectorAll("#material .chart").forEach((place, i) => drawChart(place, page.charts[i]));
    const variant = rows.find((row) => row.key === key).element.querySelector(".variant");
    if (variant) document.querySelector("#material h1").after(variant.cloneNode(true));
    const index = matching.findIndex((row) => row.key === key);
    for (const [id, row] of [["previous", matching[index - 1]], ["next", matching[index + 1]]]) {
      byId(id).hidden = !row;
      byId(id).href = `#${row?.key}`;
    }
  }
  byId("overview").hidden = Boolean(packed);
  byId("detail").hidden = !packed;
  document.title = packed ? document.querySelector("#material h1").textContent : campaignTitle;
  scrollTo(0, packed ? 0 : tableScroll);
}

history.scrollRestoration = "manual";
addEventListener("hashchange", showPage);
byId("search").addEventListener("input", () => { limit = ROWS_AT_FIRST; showRows(); });
byId("more").addEventListener("click", () => { limit = Infinity; showRows(); });
for (const heading of byId("results").tHead.rows[0].cells) {
  heading.addEventListener("click", () => sortBy(heading));
}
for (const button of document.querySelectorAll("[data-filter]")) {
  button.addEventListener("click", () => choose(button));
}
showRows();
byId("results").classList.add("ready");
showPage();
