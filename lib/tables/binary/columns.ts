import { checkMemory, type Pieces, type Reading } from '../reading.js';

/** Cells that are added between two turns of the event loop. */
const CELLS_PER_PIECE = 1 << 17;

/** Adds a group of rows from a format that stores columns. `first` counts the rows before it. */
export async function* addColumnGroup(
  reading: Reading,
  columns: readonly (readonly [name: string, values: ArrayLike<unknown>])[],
  { first, rows, total }: { first: number; rows: number; total: number },
): Pieces {
  const { table } = reading;
  table.locate = (row) => `row ${row + 1}`;
  const step = Math.ceil(CELLS_PER_PIECE / Math.max(1, columns.length));
  for (let from = 0; from < rows; from += step) {
    const count = Math.min(step, rows - from);
    checkMemory(reading, count * columns.length);
    for (const [name, values] of columns) table.addFields(name, values, from, count);
    table.endRows(first + from, count);
    yield (first + from + count) / total;
  }
}

/** A group is unpacked whole, and a few bytes can stand for any number of equal cells. */
export function checkGroupMemory({ table, run }: Reading, cells: number): void {
  run.requireMemory(32 * cells, `Unpacking ${table.name}`, 'save it in smaller groups of rows');
}
