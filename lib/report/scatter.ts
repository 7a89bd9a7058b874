// Both samples in two columns, with the witness region.
import type { Side } from '../compare/measures/ddks.js';
import { chart, dots, shade, type Mark } from './chart.js';
import { bulkOf, TONES, type Numbers } from './distributions.js';
import type { Markup } from './markup.js';

/** The most rows of each sample that a plot shows. */
export const PLOTTED_ROWS = 700;
/** The samples are drawn in turns, so that neither hides the other. */
const LAYERS = 4;
const GOLDEN_SECTION = (Math.sqrt(5) - 1) / 2;

/** One bound of the witness region, and its column. */
export type Bound = Side & { numbers: Numbers };

export function spanOf({ side, value }: Side): [number, number] {
  return side === 'upper' ? [value, Infinity] : [-Infinity, value];
}

/** Spread evenly, with no stride that could fall in step with a cycle in the data. */
function plottedRows(rows: number): number[] {
  const length = Math.min(rows, PLOTTED_ROWS);
  return Array.from({ length }, (_, k) =>
    rows === length ? k : Math.floor(((k * GOLDEN_SECTION) % 1) * rows),
  );
}

/** Rows outside the region are faint. */
export function scatterPlot(x: Numbers, y: Numbers, region: readonly Bound[] = []): Markup {
  const isInside = (side: number, row: number): boolean =>
    region.every(({ numbers, side: which, value }) =>
      which === 'upper' ? numbers.sides[side][row] >= value : numbers.sides[side][row] < value,
    );
  const layer = (inside: boolean, turn: number, side: number): Mark => {
    const rows = plottedRows(x.sides[side].length).filter(
      (row, k) => k % LAYERS === turn && isInside(side, row) === inside,
    );
    const [xs, ys] = [x, y].map(({ sides }) => rows.map((row) => sides[side][row]));
    return dots(xs, ys, TONES[side], { opacity: inside ? 0.75 : 0.25 });
  };
  const layers = [false, true].flatMap((inside) =>
    Array.from({ length: 2 * LAYERS }, (_, k) => layer(inside, k >> 1, k & 1)),
  );
  const bounds = [x, y].map((column) => region.find(({ numbers }) => numbers === column));
  const [xAxis, yAxis] = [x, y].map((column, k) => {
    const bound = bounds[k];
    return {
      domain: bulkOf(column, 0.05, bound ? [bound.value] : []),
      label: column.name,
      kind: column.kind,
    };
  });
  const shading = bounds[0] && bounds[1] ? [shade(spanOf(bounds[0]), spanOf(bounds[1]))] : [];
  const description = `${y.name} against ${x.name} in both samples`;
  return chart({ description, x: xAxis, y: yAxis, height: 260, marks: [...shading, ...layers] });
}
