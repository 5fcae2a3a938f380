// The long tables sort by a click on a heading, and keep the rows that have every word that is typed.
const byName = new Intl.Collator("en", { numeric: true }).compare;

function sort(body, headings, heading) {
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const each of headings) each.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const isText = heading.classList.contains("text");
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[heading.cellIndex].textContent;
    return { row, key: isText ? text : Number(text.replaceAll(",", "").replace("inf", "Infinity")) };
  });
  // A row without a figure comes last either way.
  keyed.sort((a, b) => Number.isNaN(a.key) - Number.isNaN(b.key) || sign * (isText ? byName(a.key, b.key) : a.key - b.key) || 0);
  body.append(...keyed.map(({ row }) => row));
}

function filter(body, typed, count) {
  const words = typed.toLowerCase().split(/\s+/);
  let shown = 0;
  for (const row of body.rows) {
    const text = [...row.querySelectorAll(".text")].map((cell) => cell.textContent).join(" ").toLowerCase();
    row.hidden = !words.every((word) => text.includes(word));
    shown += !row.hidden;
  }
  count.value = `${shown} of ${body.rows.length} rows`;
}

function span(className, textContent) {
  return Object.assign(document.createElement("span"), { className, textContent });
}

for (const sheet of document.querySelectorAll(".searchable")) {
  const body = sheet.querySelector("tbody"), headings = sheet.querySelectorAll(".own th");
  const search = sheet.querySelector(".search"), [input, count] = search.children;
  for (const heading of headings) {
    const button = document.createElement("button");
    button.append(span("part", heading.textContent), span("whole", heading.dataset.label));
    button.addEventListener("click", () => sort(body, headings, heading));
    heading.replaceChildren(button);
  }
  input.addEventListener("input", () => filter(body, input.value, count));
  filter(body, input.value, count);
  search.hidden = false;
}
