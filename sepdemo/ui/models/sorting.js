// A click on a column's heading sorts the table in `element` by it, and a second click turns the order round.

element.addEventListener("click", ({ target }) => {
  const heading = target.closest("thead button")?.parentElement;
  if (!heading) return;
  const body = heading.closest("table").tBodies[0];
  const cellOf = (row) => row.cells[heading.cellIndex];
  const numeric = "value" in cellOf(body.rows[0]).dataset;
  const descending = heading.ariaSort ? heading.ariaSort === "ascending" : numeric;
  const valueOf = (row) => Number(cellOf(row).dataset.value || -Number.MAX_SAFE_INTEGER);
  const order = (a, b) => (numeric ? valueOf(a) - valueOf(b) : cellOf(a).textContent.localeCompare(cellOf(b).textContent));
  body.append(...[...body.rows].sort((a, b) => (descending ? order(b, a) : order(a, b))));
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = descending ? "descending" : "ascending";
});
