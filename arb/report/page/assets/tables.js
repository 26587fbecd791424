// Keeps every table readable on a screen. It goes by the markup alone, so a new table needs no script of its own.
"use strict";

const isPlainGrid = (table) => !table.querySelector("[colspan], [rowspan]");

// The main result is the column whose heading has the class "main", or else the first one in bold.
function markMainResult(table) {
  const marked = table.querySelector("thead .main") ?? table.querySelector("tbody td:has(> b)");
  if (!marked || !isPlainGrid(table)) return;
  for (const row of table.rows) row.cells[marked.cellIndex]?.classList.add("main");
}

// A long table scrolls in a box, and a button below it says how many rows there are.
function capHeight(box) {
  const table = box.querySelector("table");
  const button = element("button", { className: "all-rows", hidden: true });
  button.onclick = () => {
    box.classList.remove("capped");
    button.remove();
  };
  box.classList.add("capped");
  box.after(button);
  new ResizeObserver(() => {
    button.hidden = box.scrollHeight <= box.clientHeight + 1;
    button.textContent = `Show all ${(table.tBodies[0]?.rows.length ?? 0).toLocaleString("en")} rows`;
  }).observe(table);
}

// Columns can lie hidden under the ones that stay in view, so a wide table says that it goes on.
function tellOfHiddenColumns(box) {
  const note = element("p", { className: "note sideways", hidden: true }, "Scroll sideways for more columns ↔");
  if (box.parentElement.matches(".pair")) {
    const cell = element("div", { className: "cell" }); // or else the note would take a place of its own in the grid
    box.replaceWith(cell);
    cell.append(box);
  }
  box.before(note);
  const observer = new ResizeObserver(() => (note.hidden = box.scrollWidth <= box.clientWidth + 1));
  [box, ...box.children].forEach((each) => observer.observe(each));
}

document.querySelectorAll(".scroll").forEach(tellOfHiddenColumns);
document.querySelectorAll("main table").forEach(markMainResult);
document.querySelectorAll(".tall").forEach(capHeight);
