"use strict";

// Rows sort within their own section, so that a level never leaves its variable.
function sortBy(table, column, direction) {
  const key = (row) => {
    const cell = row.cells[column];
    if (column === 0 || cell.classList.contains("text")) return cell.textContent;
    return cell.dataset.value === undefined ? null : Number(cell.dataset.value);
  };
  const compare = (a, b) => {
    if (direction === 0) return a.dataset.place - b.dataset.place;
    const [x, y] = [key(a), key(b)];
    if (x === null || y === null) return (x === null) - (y === null);
    return direction * (typeof x === "number" ? x - y : x.localeCompare(y, undefined, { numeric: true }));
  };
  for (const section of table.tBodies) {
    section.append(...[...section.querySelectorAll("tr[data-place]")].sort(compare));
  }
}

function addSorting(table) {
  const headers = [...table.tHead.lastElementChild.cells];
  headers.forEach((header, column) => {
    const button = document.createElement("button");
    button.append(...header.childNodes);
    header.append(button);
    button.addEventListener("click", () => {
      const next = { ascending: "descending", descending: null }[header.ariaSort];
      headers.forEach((other) => { other.ariaSort = null; });
      header.ariaSort = next === undefined ? "ascending" : next;
      sortBy(table, column, { ascending: 1, descending: -1 }[header.ariaSort] || 0);
    });
  });
}

function addFilter(table) {
  const input = Object.assign(document.createElement("input"), {
    type: "search", placeholder: "Filter rows", ariaLabel: "Filter rows", className: "tools",
  });
  table.parentElement.before(input);
  input.addEventListener("input", () => {
    const matches = (row) => row?.textContent.toLowerCase().includes(input.value.trim().toLowerCase());
    for (const section of table.tBodies) {
      const rows = [...section.querySelectorAll("tr[data-place]")];
      rows.forEach((row) => { row.hidden = !(matches(section.querySelector(".heading")) || matches(row)); });
      section.hidden = rows.every((row) => row.hidden);
    }
  });
}

for (const table of document.querySelectorAll("table.long")) {
  addSorting(table);
  addFilter(table);
}
