// A sortable table whose first column chooses a row. Rows are kept and updated in place, so focus survives.

import { element, linkButton, setText } from "./dom.js";
import { whole } from "./format.js";

const FIRST_ROWS = 100;
const COLLATOR = new Intl.Collator(undefined, { numeric: true });

/** Rows without a value come last in either direction. */
function compareValues(a, b, direction) {
  if (typeof a === "string") return direction * COLLATOR.compare(a, b);
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  return direction * ((a > b) - (a < b));
}

export class SortableTable {
  /** `columns()` gives the current ones, each with `key`, `title`, `value(item)`, and if wanted
   * `text`, `tone` and `detail`, which is a second, smaller line. */
  constructor(holder, { items, columns, sortKey, onChoose }) {
    Object.assign(this, {
      items,
      columns,
      sortKey,
      onChoose,
      direction: -1,
      limit: FIRST_ROWS,
      rows: new Map(),
    });
    this.head = element("tr");
    this.body = element("tbody");
    this.more = linkButton(`Show all ${whole(items.length)}`, () => {
      this.limit = items.length;
      this.update(this.selected);
    });
    this.more.classList.add("more");
    holder.append(
      element("table", { className: "list" }, element("thead", {}, this.head), this.body),
      this.more,
    );
  }

  sortBy(key) {
    this.direction = key === this.sortKey ? -this.direction : key === "name" ? 1 : -1;
    this.sortKey = key;
    this.update(this.selected);
  }

  rebuild(columns) {
    const heading = ({ key }) =>
      element(
        "th",
        { scope: "col" },
        linkButton("", () => this.sortBy(key)),
      );
    this.head.replaceChildren(...columns.map(heading));
    this.rows.clear();
  }

  row(item, columns) {
    if (!this.rows.has(item)) {
      const name = element("th", { scope: "row" }, linkButton(columns[0].value(item), null));
      const cells = columns.slice(1).map(() => element("td"));
      this.rows.set(item, element("tr", { onclick: () => this.onChoose(item) }, name, ...cells));
    }
    const row = this.rows.get(item);
    row.classList.toggle("selected", item === this.selected);
    columns.slice(1).forEach(({ text, tone, detail }, i) => {
      const second = detail?.(item);
      if (second) row.cells[i + 1].replaceChildren(text(item), element("small", {}, second));
      else setText(row.cells[i + 1], text(item));
      row.cells[i + 1].className = tone?.(item) ?? "";
    });
    return row;
  }

  update(selected) {
    this.selected = selected;
    const columns = this.columns();
    if (this.head.cells.length !== columns.length) this.rebuild(columns);
    const sorted = columns.find(({ key }) => key === this.sortKey) ?? columns[0];
    columns.forEach((column, i) => {
      setText(this.head.cells[i].firstChild, column.title);
      this.head.cells[i].ariaSort =
        column === sorted ? ["descending", null, "ascending"][this.direction + 1] : null;
    });
    const order = [...this.items].sort((a, b) =>
      compareValues(sorted.value(a), sorted.value(b), this.direction),
    );
    const rows = order
      .filter((item, i) => i < this.limit || item === selected)
      .map((item) => this.row(item, columns));
    const current = this.body.rows;
    if (rows.length !== current.length || rows.some((row, i) => row !== current[i]))
      this.body.replaceChildren(...rows);
    this.more.hidden = this.limit >= this.items.length;
  }
}
