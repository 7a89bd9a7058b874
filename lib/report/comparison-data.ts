// What the report shows beyond the result: the columns' values, their effects, and a region to draw.
import { selectBackend } from '../backend/select.js';
import type { ColumnComparison } from '../compare/auto/auto.js';
import { columnEffects } from '../compare/auto/effects.js';
import { frameOf, type Frame } from '../compare/auto/frame.js';
import { regionOf } from '../compare/auto/region.js';
import type { CompareResult } from '../compare/compare.js';
import type { Witness } from '../compare/measures/ddks.js';
import type { Inputs } from '../compare/pool.js';
import { takeRows } from '../core/dense.js';
import { rowOf } from '../core/matrix.js';
import type { Run } from '../core/run.js';
import type { Numbers } from './distributions.js';
import { rankedColumns } from './sentences.js';

export interface ComparisonData {
  /** From the one that changed most. */
  columns: ColumnComparison[];
  numbers: Map<string, Numbers>;
  witness?: Witness;
}

/** A result without a region of its own gets one in this many of the columns that changed most. */
const REGION_COLUMNS = 3;

function numbersOf({ values, numeric, report }: Frame): Map<string, Numbers> {
  return new Map(
    numeric.map(({ name, type }, k) => {
      const [all, split] = [rowOf(values, k), report.rows[0]];
      return [
        name,
        {
          name,
          kind: type === 'date' ? 'date' : 'number',
          sides: [all.subarray(0, split), all.subarray(split)],
        },
      ];
    }),
  );
}

async function withEffects(frame: Frame, run: Run): Promise<ColumnComparison[]> {
  const variables = { values: frame.values, split: frame.report.rows[0] };
  const effects = columnEffects(frame, await selectBackend(run.backend).scoreVariables({ variables }, run));
  return frame.numeric.map((column, k) => ({ ...column, ...effects[k] }));
}

async function leadingRegion(
  frame: Frame,
  ranked: readonly ColumnComparison[],
  run: Run,
): Promise<Witness | undefined> {
  const names = frame.numeric.map(({ name }) => name);
  const leading = ranked
    .filter(({ medians }) => medians)
    .slice(0, REGION_COLUMNS)
    .map(({ name }) => names.indexOf(name));
  const narrow = {
    ...frame,
    values: takeRows(frame.values, leading),
    numeric: leading.map((k) => frame.numeric[k]),
  };
  return (await regionOf(narrow, run))?.witness;
}

export async function comparisonData(
  result: CompareResult,
  inputs: Inputs,
  run: Run,
): Promise<ComparisonData> {
  const used = result.columns.filter((column) => column.used).map(({ name }) => name);
  const frame = frameOf(inputs, {
    columns: used,
    missing: result.droppedRows.some(Boolean) ? 'drop' : undefined,
  });
  const described = result.method === 'auto' ? result.columns : await withEffects(frame, run.part(0, 0.4));
  const columns = rankedColumns(described, result.alpha);
  const own =
    'witness' in result && result.witness && 'region' in result.witness ? result.witness : undefined;
  return {
    columns,
    numbers: numbersOf(frame),
    witness: own ?? (await leadingRegion(frame, columns, run.part(0.4, 1))),
  };
}
