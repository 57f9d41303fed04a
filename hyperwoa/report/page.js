"use strict";

function numberIn(text) {
  const plain = text.trim().toLowerCase().replace(/,(?=\d{3})/g, "");
  return /^-?inf\b/.test(plain) ? (plain[0] === "-" ? -Infinity : Infinity) : parseFloat(plain);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  const entries = Array.from(body.rows, (row) => ({ row, text: row.cells[heading.cellIndex].firstChild?.textContent ?? "-" }));
  const filled = entries.filter((entry) => entry.text !== "-");
  const areNumbers = filled.every((entry) => !Number.isNaN(numberIn(entry.text)));
  filled.sort((a, b) =>
    sign * (areNumbers ? numberIn(a.text) - numberIn(b.text) || 0 : a.text.localeCompare(b.text, "en", { numeric: true })));
  body.append(...[...filled, ...entries.filter((entry) => entry.text === "-")].map((entry) => entry.row));
  for (const other of heading.parentNode.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
}

for (const button of document.querySelectorAll("thead button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}

for (const box of document.querySelectorAll(".curves input")) {
  const update = () => {
    for (const part of box.closest("section").querySelectorAll(`[data-curve="${box.value}"]`)) {
      part.style.display = box.checked ? "" : "none";
    }
  };
  box.addEventListener("change", update);
  update();  // a reload keeps the boxes as they were
}
