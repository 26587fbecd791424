// Lays the page out for printing, and puts it back afterwards. The browser does not wait, so nothing here is async.
"use strict";

const PAPER_WIDTH = parseFloat(getComputedStyle(document.documentElement).getPropertyValue("--paper"));
const drawnPlots = () => document.querySelectorAll(".plot.js-plotly-plot");
const sumOf = (numbers) => numbers.reduce((total, each) => total + each, 0);
let openedForPaper = [];

function copyForPaper(table, columns) {
  const copy = table.cloneNode(true);
  for (const named of [copy, ...copy.querySelectorAll("[id]")]) named.removeAttribute("id");
  for (const row of columns ? copy.rows : []) {
    [...row.cells].filter((_, n) => !columns.includes(n)).forEach((cell) => cell.remove());
  }
  return copy;
}

// The least width of each column, in the type that is printed.
function columnWidths(table) {
  const ruler = element("div", { className: "paper ruler" }, copyForPaper(table));
  document.body.append(ruler);
  const widths = [...ruler.querySelector("tr").cells].map((cell) => cell.getBoundingClientRect().width);
  ruler.remove();
  return widths;
}

// Groups of columns that each fit the paper. All repeat the first column, and the keys if those leave room.
function columnGroups(table, widths) {
  const widthOf = (columns) => sumOf(columns.map((n) => widths[n]));
  const all = [...widths.keys()];
  const keys = all.filter((n) => n === 0 || table.rows[0].cells[n].classList.contains("key"));
  const repeated = widthOf(keys) < PAPER_WIDTH / 2 ? keys : [0];
  const rest = all.filter((n) => !repeated.includes(n));
  const room = PAPER_WIDTH - widthOf(repeated);
  const evenShare = widthOf(rest) / Math.ceil(widthOf(rest) / room);
  const groups = [];
  for (const n of rest) {
    const last = groups.at(-1);
    if (last && widthOf(last) < evenShare && widthOf([...last, n]) <= room) last.push(n);
    else groups.push([n]);
  }
  return groups.map((group) => [...repeated, ...group].sort((one, other) => one - other));
}

function partsForPaper(table) {
  const widths = columnWidths(table);
  if (sumOf(widths) <= PAPER_WIDTH) return [copyForPaper(table)];
  if (isPlainGrid(table) && widths.length > 2) return columnGroups(table, widths).map((n) => copyForPaper(table, n));
  const shrunk = copyForPaper(table);
  shrunk.style.zoom = PAPER_WIDTH / sumOf(widths);
  return [shrunk];
}

function layOutForScreen() {
  for (const details of openedForPaper.splice(0)) details.open = false;
  for (const parts of document.querySelectorAll(".paper")) parts.remove();
  for (const plot of drawnPlots()) Plotly.relayout(plot, { width: null, height: null, autosize: true });
}

function layOutForPaper() {
  if (document.querySelector(".paper")) return;
  openedForPaper = [...document.querySelectorAll("details:not([open], .optional)")];
  for (const details of openedForPaper) details.open = true;
  for (const table of document.querySelectorAll("main table:has(tr)")) {
    table.before(element("div", { className: "paper" }, ...partsForPaper(table)));
  }
  for (const plot of drawnPlots()) {
    const height = parseFloat(getComputedStyle(plot).getPropertyValue("--paper-height"));
    Plotly.relayout(plot, { width: PAPER_WIDTH, height });
  }
}

addEventListener("beforeprint", layOutForPaper);
addEventListener("afterprint", layOutForScreen);
