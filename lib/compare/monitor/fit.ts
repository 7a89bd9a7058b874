import { BINS } from '../../backend/primitives/compare/contrasts.js';
import { RATES } from '../../backend/primitives/compare/drift.js';
import { checkCount, checkOptions } from '../../core/checks.js';
import { inspectData, toTable, type Data } from '../../core/data.js';
import { indices } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf } from '../../core/matrix.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import type { Table } from '../../core/table.js';
import { counted } from '../../core/words.js';
import { Random } from '../../random/random.js';
import { drawSome } from '../auto/blocks.js';
import { frameOf, seriesOf, type Category, type Frame } from '../auto/frame.js';
import { MOST_PAIRED } from '../auto/joint.js';
import { autocorrelationNote, BLOCKS, checkOrder, sortedWarning, type BlockLength } from '../order.js';
import { checkBlockLength } from '../test-settings.js';
import { calibrate } from './calibrate.js';
import { categorySingles, type Reference } from './features.js';
import { DriftMonitor } from './monitor.js';
import { featureCount, type WatchedColumn } from './state.js';

export interface MonitorOptions extends RunOptions {
  /** The mean number of rows between false alarms. By default 10,000. */
  runLength?: number;
  /** Runs of this many rows stay together in the calibration. By default `'auto'`, which checks the reference. */
  blockLength?: BlockLength;
  /** The columns to watch. By default all but dates, free text and row numbers. */
  columns?: readonly string[];
}

const ROWS = { least: 100, comfortable: 1000, most: 20_000 };
/** A wide reference is cut to the rows that have this many features in all. */
const MOST_VALUES = 4e6;
/** Rarer levels share one feature with those that the reference lacks. */
const LEAST_SHARE = 0.01;

/** A frame whose second sample is empty. */
function referenceFrame(table: Table, columns: MonitorOptions['columns']): Frame {
  return frameOf({ data: [table, table.selectRows([])] }, { columns });
}

function commonLevels({ levels, codes }: Category): string[] {
  const counts = new Uint32Array(BINS + 1);
  for (const code of codes) counts[code]++;
  return levels.filter(
    (level, code): level is string => level !== null && counts[code] >= LEAST_SHARE * codes.length,
  );
}

function watchedColumns({ numeric, categories, report }: Frame): WatchedColumn[] {
  const place = (column: Frame['numeric'][number]): Pick<WatchedColumn, 'name' | 'position'> => {
    return { name: column.name, position: report.columns.indexOf(column) };
  };
  return [
    ...numeric.map((column) => ({
      ...place(column),
      type: column.type === 'date' ? ('date' as const) : ('numeric' as const),
      levels: [],
    })),
    ...categories.map((category) => ({
      ...place(category.report),
      type: 'categorical' as const,
      levels: commonLevels(category),
    })),
  ];
}

async function referenceOf(
  frame: Frame,
  columns: readonly WatchedColumn[],
  rows: Uint32Array,
  joint: Uint32Array,
  run: Run,
): Promise<Reference> {
  const numeric = [];
  for (let k = 0; k < frame.values.rows; k++) {
    const all = rowOf(frame.values, k);
    const values = Float64Array.from(rows, (row) => all[row]);
    const order = indices(rows.length)
      .filter((i) => !Number.isNaN(values[i]))
      .sort((i, j) => values[i] - values[j]);
    numeric.push({ values, order });
    await run.breathe();
  }
  const categories = frame.categories.map(({ codes }, k) => {
    // The levels run from the commonest, so the common ones keep their codes.
    const common = columns[numeric.length + k].levels.length;
    const own = Uint8Array.from(rows, (row) =>
      codes[row] === BINS ? common + 1 : Math.min(codes[row], common),
    );
    return { singles: categorySingles(common), codes: own };
  });
  return { rows: rows.length, numeric, categories, joint };
}

/** Returns the block length for this many rows, and adds to the warnings. */
async function blockLengthOf(
  frame: Frame,
  asked: BlockLength,
  rows: number,
  warnings: string[],
  run: Run,
): Promise<number> {
  if (asked !== 'auto') return checkCount('blockLength', asked, { min: 1, max: Math.floor(rows / 2) });
  const order = await checkOrder(seriesOf(frame), [frame.values.columns], run);
  if (order.kind === 'sorted') warnings.push(sortedWarning(order.column));
  if (order.kind !== 'autocorrelated') return 1;
  const blockLength = Math.floor(rows / BLOCKS);
  warnings.push(
    `${autocorrelationNote(order)}, so the monitor is calibrated on blocks of ${counted(blockLength, 'row')}, and ` +
      'its rate of false alarms is rough. If their order means nothing, set blockLength: 1 (--block-length 1).',
  );
  return blockLength;
}

/**
 * Learns what normal rows look like, and sets thresholds so that false alarms come `runLength` rows apart on
 * average. It simulates 500 runs of that length, at O(d^2) for each row.
 * @example
 * const monitor = await fitDriftMonitor(await readTable('last-month.csv'), { runLength: 50_000 });
 * for (const row of stream) if (monitor.update(row).alarm) console.log('drift');
 */
export async function fitDriftMonitor(reference: Data, options: MonitorOptions = {}): Promise<DriftMonitor> {
  checkOptions('fitDriftMonitor', options, ['runLength', 'blockLength', 'columns', ...RUN_OPTIONS]);
  const runLength = checkCount('runLength', options.runLength ?? 10_000, { min: 20, max: 1e9 });
  const asked = checkBlockLength(options.blockLength) ?? 'auto';
  const run = Run.start('calibration', options);
  const table = toTable('reference', inspectData('reference', reference));
  const size = `${table.source.name} has ${counted(table.rows, 'row')}`;
  if (table.rows < ROWS.least)
    throw new OrthantError('ERR_LIMIT', `${size}, but a monitor needs ${ROWS.least}; give more.`);
  const frame = referenceFrame(table, options.columns);
  const { warnings } = frame.report;
  if (table.rows < ROWS.comfortable) {
    warnings.push(
      `${size}; with under ${counted(ROWS.comfortable, 'row')} the rate of false alarms is rough.`,
    );
  }
  const columns = watchedColumns(frame);
  const joint = (
    await drawSome(frame.numeric.length, MOST_PAIRED, Random.of(run.stream('subsample', 1)), run)
  ).sort();
  const features = featureCount(columns, joint.length);
  const count = Math.min(
    table.rows,
    ROWS.most,
    Math.max(2 * ROWS.comfortable, Math.floor(MOST_VALUES / features)),
  );
  run.requireMemory(80 * count * features, 'The calibration', 'watch fewer columns');
  const blockLength = await blockLengthOf(frame, asked, count, warnings, run);
  const rows =
    blockLength > 1 || count === table.rows
      ? indices(table.rows).subarray(-count)
      : await drawSome(table.rows, count, Random.of(run.stream('subsample')), run);
  const calibration = await calibrate(
    await referenceOf(frame, columns, rows, joint, run),
    { runLength, blockLength },
    run,
  );
  run.report(1);
  const settings = {
    columns,
    width: table.columns.length,
    joint,
    runLength,
    blockLength,
    seed: run.seed,
    warnings,
  };
  return new DriftMonitor({
    ...settings,
    ...calibration,
    rows: 0,
    averages: new Float64Array(RATES.length * features),
  });
}
