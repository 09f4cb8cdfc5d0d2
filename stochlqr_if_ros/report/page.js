const table = document.getElementById("ranking");
const more = document.getElementById("more");
let rows = [...table.tBodies[0].rows];
let shown = rows.filter((row) => !row.hidden).length;

// Only the visible rows are in the page, which keeps sorting quick with thousands.
function show() {
  const visible = rows.slice(0, shown);
  visible.forEach((row) => (row.hidden = false));
  table.tBodies[0].replaceChildren(...visible);
  document.getElementById("shown").textContent = `${visible.length} of ${rows.length} shown.`;
  more.hidden = shown >= rows.length;
}

function sortBy(heading) {
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  const isText = heading.classList.contains("text");
  const keyed = rows.map((row) => {
    const cell = row.cells[heading.cellIndex];
    const text = cell.dataset.value ?? cell.textContent;
    const key = isText ? text : Number(text.replace("inf", "Infinity"));
    return { row, key, empty: isText ? !key : Number.isNaN(key) };
  });
  const order = (a, b) => (a.key < b.key ? -1 : a.key > b.key ? 1 : 0) * (ascending ? 1 : -1);
  rows = keyed.sort((a, b) => a.empty - b.empty || order(a, b)).map((item) => item.row);
  table.querySelector("th[aria-sort]")?.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  show();
}

for (const heading of table.tHead.rows[0].cells) {
  heading.addEventListener("click", () => sortBy(heading));
}
more.addEventListener("click", () => {
  shown *= 4;
  show();
});
show();
