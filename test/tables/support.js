const { join } = require('node:path');
const { dateText } = require('#lib/core/table');
const { root } = require('../support/data');

const fixture = (name) => join(root, 'test', 'fixtures', 'tables', name);

function cellsOf(column, rows) {
  if (column.type === 'empty') return new Array(rows).fill(null);
  if (column.codes) return Array.from(column.codes, (code) => column.levels[code] ?? null);
  const shown = column.type === 'date' ? dateText : Number;
  return Array.from(column.values, (value) => (Number.isNaN(value) ? null : shown(value)));
}

/** A table as an object of arrays, with null for a gap and dates in ISO 8601. */
const plain = (table) =>
  Object.fromEntries(table.columns.map((column) => [column.name, cellsOf(column, table.rows)]));

const typesOf = (table) => table.columns.map(({ type }) => type).join();

/** What every form of the shops table must give. */
const SHOPS = {
  city: ['Zürich', 'New York', 'Oslo'],
  day: ['2024-01-31', '2024-02-01', '2024-03-15'],
  price: [1234.5, -0.5, 20.25],
  count: [7, null, 12000],
  open: ['true', 'false', 'true'],
};
const SHOP_TYPES = 'categorical,date,numeric,numeric,categorical';

module.exports = { fixture, plain, SHOP_TYPES, SHOPS, typesOf };
