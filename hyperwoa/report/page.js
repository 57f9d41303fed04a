"use strict";

const MOST_SHOWN = 600;
const COMPARISONS = {
  "<=": (a, b) => a <= b, ">=": (a, b) => a >= b, "!=": (a, b) => a !== b,
  "==": (a, b) => a === b, "=": (a, b) => a === b, "<": (a, b) => a < b, ">": (a, b) => a > b,
};

function numberIn(text) {
  const plain = text.trim().toLowerCase().replace(/,(?=\d{3})/g, "");
  return /^-?inf\b/.test(plain) ? (plain[0] === "-" ? -Infinity : Infinity) : parseFloat(plain);
}

// The texts of each column: from the packed table if there is one, since the page then has only its first rows.
async function columnsOf(table, packed) {
  if (!packed) {
    const rows = Array.from(table.tBodies[0].rows);
    return Array.from(table.tHead.rows[0].cells, (_, k) => rows.map((row) => row.cells[k].firstChild?.textContent ?? "-"));
  }
  const bytes = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
  const text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  return text.split("\n").map((line) => line.split("\t"));
}

// One term of a filter, such as `mass < 3`, or else a text that some cell must contain.
function testFor(term, names, columns) {
  const [, name, sign, wanted] = term.match(/^(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)$/) ?? [];
  const column = columns[names.includes(name) ? names.indexOf(name) : names.findIndex((n) => n.toLowerCase() === name?.toLowerCase())];
  if (!column) return (row) => columns.some((texts) => texts[row].toLowerCase().includes(term.toLowerCase()));
  if (!wanted) return () => true;
  const read = Number.isNaN(Number(wanted)) ? (text) => text : numberIn;
  return (row) => COMPARISONS[sign](read(column[row]), read(wanted));
}

function sorted(rows, texts, sign) {
  const numbers = texts.map(numberIn), filled = rows.filter((row) => texts[row] !== "-");
  const collator = new Intl.Collator("en", { numeric: true });
  const areNumbers = filled.every((row) => !Number.isNaN(numbers[row]));
  filled.sort((a, b) => sign * (areNumbers ? numbers[a] - numbers[b] || 0 : collator.compare(texts[a], texts[b])));
  return filled.concat(rows.filter((row) => texts[row] === "-"));
}

function enliven(table) {
  const section = table.closest("section"), headings = Array.from(table.tHead.rows[0].cells);
  const filter = section.querySelector("input[type=search]"), tally = section.querySelector("output");
  const packed = table.parentNode.dataset.packed, elements = Array.from(table.tBodies[0].rows);
  let loading, order;

  function element(row, columns) {
    if (!packed) return elements[row];
    const made = document.createElement("tr");
    columns.forEach((texts, k) => Object.assign(made.insertCell(), { textContent: texts[row], className: headings[k].className }));
    return made;
  }

  async function update(heading) {
    const columns = await (loading ??= columnsOf(table, packed));
    order ??= columns[0].map((_, row) => row);
    if (heading) {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      order = sorted(order, columns[heading.cellIndex], sign);
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
    }
    const terms = (filter?.value ?? "").split(/,|\band\b/).map((term) => term.trim()).filter(Boolean);
    const tests = terms.map((term) => testFor(term, headings.map((cell) => cell.textContent), columns));
    const rows = order.filter((row) => tests.every((test) => test(row)));
    table.tBodies[0].replaceChildren(...rows.slice(0, MOST_SHOWN).map((row) => element(row, columns)));
    const [found, total] = [rows.length, order.length].map((number) => number.toLocaleString("en"));
    if (tally) tally.value = `${found} of ${total} rows${rows.length > MOST_SHOWN ? `; the first ${MOST_SHOWN} are shown` : ""}`;
  }

  for (const heading of headings) heading.querySelector("button").addEventListener("click", () => update(heading));
  filter?.addEventListener("input", () => update());
}

document.querySelectorAll("section table").forEach(enliven);

for (const box of document.querySelectorAll(".curves input")) {
  const update = () => {
    for (const part of box.closest("section").querySelectorAll(`[data-curve="${box.value}"]`)) {
      part.style.display = box.checked ? "" : "none";
    }
  };
  box.addEventListener("change", update);
  update();  // a reload keeps the boxes as they were
}
