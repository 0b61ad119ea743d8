// Searching and sorting. The page reads well without it.
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const naturally = new Intl.Collator(undefined, { numeric: true }).compare;
// Laying out thousands of rows would stall the page, so a table shows so many more at a time.
const ROWS = 200;

class Table {
  constructor(table) {
    this.table = table;
    this.rows = [...table.tBodies[0].rows];
    this.heads = [...table.tHead.rows[0].cells];
    [this.box, this.scope, this.count, this.more] = all(`[data-table=${table.id}]`);
    this.view = { search: "", scope: "", column: null, sign: 1, most: ROWS };
    const change = (view) => { this.show(view); remember(); };
    const search = () => change({ search: this.box.value, scope: this.scope.value, most: ROWS });
    this.box.addEventListener("input", search);
    this.scope.addEventListener("input", search);
    this.more.addEventListener("click", () => {
      change({ most: 5 * this.view.most });
      if (this.more.hidden) table.parentElement.focus();
    });
    this.heads.forEach((head, column) => head.addEventListener("click", () => {
      change({ column, sign: column === this.view.column ? -this.view.sign : 1 });
    }));
    this.show({});
    table.classList.add("ready");
  }

  show(changes) {
    const { search, scope, column, sign, most } = this.view = { ...this.view, ...changes };
    if (this.box.value !== search) this.box.value = search;
    this.scope.value = scope;
    this.heads.forEach((head, n) => { head.ariaSort = n !== column ? null : sign > 0 ? "ascending" : "descending"; });
    const rows = this.sorted(this.matching(search.trim().toLowerCase(), scope), column, sign);
    const body = this.table.tBodies[0];
    body.replaceChildren();
    for (const row of rows.slice(0, most)) body.append(row);
    this.more.hidden = rows.length <= most;
    const [found, total] = [rows, this.rows].map((some) => some.length.toLocaleString("en"));
    const counted = search.trim() ? `${found} of ${total}` : `${total} rows`;
    this.count.value = counted + (this.more.hidden ? "" : `, the first ${most.toLocaleString("en")} shown`);
  }

  // A gene's id is the title of its name. A search in quotes must match a whole name.
  matching(search, scope) {
    if (!search) return this.rows;
    this.texts ??= this.rows.map((row) => all("td:not(.number)", row).map((cell) => {
      const named = all("a, span:not([class])", cell).flatMap((part) => [part.textContent, part.title]);
      return [cell.textContent, ...named].map((text) => text.toLowerCase());
    }));
    const whole = search.match(/^"(.+)"$/s)?.[1];
    const words = search.replace(/^"/, "").split(/\s+/);
    return this.rows.filter((_, n) => {
      const texts = scope ? this.texts[n][scope] : this.texts[n].flat();
      if (whole) return texts.includes(whole) || texts.includes(search);
      return words.every((word) => texts.some((text) => text.includes(word)));
    });
  }

  // An empty cell comes last either way.
  sorted(rows, column, sign) {
    if (column === null) return rows;
    const numeric = this.heads[column].matches(".number");
    const keyed = rows.map((row) => [numeric ? row.cells[column].dataset.value : row.cells[column].textContent, row]);
    const order = numeric ? (a, b) => a - b || 0 : naturally;
    return keyed.sort(([a], [b]) => !a - !b || sign * order(a, b)).map(([, row]) => row);
  }
}

const tables = Object.fromEntries(all(".sortable").map((table) => [table.id, new Table(table)]));
