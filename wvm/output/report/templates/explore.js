// Searching, sorting and pointing. The page reads well without it.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const box of all("input[data-table]")) {
  const rows = all("tbody tr", document.getElementById(box.dataset.table));
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
    for (const row of rows) {
      const names = all("td:not(.number)", row).map((cell) => cell.textContent).join(" ");
      row.hidden = !words.every((word) => names.toLowerCase().includes(word));
    }
    box.nextElementSibling.value = words.length ? `${rows.filter((row) => !row.hidden).length} of ${rows.length}` : "";
  });
}

const naturally = new Intl.Collator(undefined, { numeric: true }).compare;
for (const head of all(".sortable th")) {
  head.addEventListener("click", () => {
    const table = head.closest("table");
    const sign = head.ariaSort === "ascending" ? -1 : 1;
    const text = (row) => row.cells[head.cellIndex].textContent;
    const number = (row) => parseFloat(text(row).replace(/[<≤≥,]/g, "")) || 0;
    const order = head.matches(".number") ? (a, b) => number(a) - number(b) : (a, b) => naturally(text(a), text(b));
    for (const row of all("tbody tr", table).sort((a, b) => sign * order(a, b))) table.tBodies[0].append(row);
    for (const other of all("th", table)) other.ariaSort = null;
    head.ariaSort = sign > 0 ? "ascending" : "descending";
  });
}

function openTarget() {
  const section = document.getElementById(location.hash.slice(1));
  if (section?.closest("details")) {
    section.closest("details").open = true;
    section.closest("details").scrollIntoView();
  }
}
addEventListener("hashchange", openTarget);
openTarget();

const web = document.getElementById("web");
if (web) {
  web.addEventListener("mouseover", (event) => {
    const node = event.target.closest("[data-node]")?.dataset.node;
    for (const part of all(".near", web)) part.classList.remove("near");
    web.classList.toggle("pointed", Boolean(node));
    for (const line of node ? all(`[data-ends~="${node}"]`, web) : []) {
      line.classList.add("near");
      for (const end of line.dataset.ends.split(" ")) web.querySelector(`[data-node="${end}"]`).classList.add("near");
    }
  });
  document.getElementById("zoom").addEventListener("input", ({ target }) => {
    const frame = web.parentElement;
    const middle = (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight;
    const centre = (frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth;
    web.style.setProperty("--zoom", target.value);
    web.classList.toggle("close", target.value >= 2);
    frame.scrollTo(centre * frame.scrollWidth - frame.clientWidth / 2, middle * frame.scrollHeight - frame.clientHeight / 2);
  });
}
