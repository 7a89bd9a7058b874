import { CLIP, FAMILIES, RATES } from '../../backend/primitives/compare/drift.js';
import { checkOptions } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf } from '../../core/matrix.js';
import { saveModelFile } from '../../core/model-file.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { CellReader, type Row } from './cells.js';
import { NUMERIC_SINGLES, scoreOf, writeScore } from './features.js';
import { singlesOf, type MonitorState, type WatchedColumn } from './state.js';

export const MONITOR_KIND = 'drift-monitor';

export interface Reading {
  /** Whether the level passed 1. The monitor then starts afresh. */
  alarm: boolean;
  /** The largest statistic, as a share of its threshold. */
  level: number;
  /** At an alarm, the columns that moved, from the one that moved most. */
  columns: string[];
}

export interface Alarm extends Omit<Reading, 'alarm'> {
  /** Of the data that was passed, counting from 0. */
  row: number;
}

/** An alarm names each column with a feature at this share of its threshold. */
const NAMING_LEVEL = 0.9;

/**
 * Watches a stream for a change in any column's level, spread, categories or gaps, or in how columns move
 * together. `fitDriftMonitor` makes one. It keeps no rows: memory, and time for each row, are O(d^2).
 */
export class DriftMonitor {
  readonly #state: MonitorState;
  readonly #reader: CellReader;
  readonly #cells: Float64Array;
  readonly #features: Float64Array;
  /** The columns behind each feature. */
  readonly #owners: number[][];
  /** Where each family's features start, and where the last ends. */
  readonly #starts: number[];
  #isBusy = false;

  /** @internal */
  constructor(state: MonitorState) {
    const { columns, width, means } = state;
    const joint = Array.from(state.joint);
    const singles = columns.flatMap((column, k) => Array.from({ length: singlesOf(column) }, () => [k]));
    const pairs = joint.flatMap((later, k) => joint.slice(0, k).map((earlier) => [earlier, later]));
    this.#state = state;
    this.#reader = new CellReader(columns, width);
    this.#cells = new Float64Array(columns.length);
    this.#features = new Float64Array(means.length);
    this.#owners = [...singles, ...pairs, ...joint.map((k) => [k])];
    this.#starts = [0, singles.length, singles.length + pairs.length, means.length];
  }

  /** The watched columns, in the reference's order. */
  get columns(): Pick<WatchedColumn, 'name' | 'type'>[] {
    return this.#state.columns
      .toSorted((a, b) => a.position - b.position)
      .map(({ name, type }) => ({ name, type }));
  }

  /** The mean number of rows between false alarms that it was set for. */
  get runLength(): number {
    return this.#state.runLength;
  }

  /** Above 1 if the reference's rows were taken to depend on one another. */
  get blockLength(): number {
    return this.#state.blockLength;
  }

  get seed(): number {
    return this.#state.seed;
  }

  /** About the reference. */
  get warnings(): readonly string[] {
    return this.#state.warnings;
  }

  /** How many rows it has seen since it was fitted. */
  get rows(): number {
    return this.#state.rows;
  }

  /**
   * Takes the next row. One that is refused changes nothing.
   * @example
   * const { alarm, columns } = monitor.update({ price: 12.5, region: 'north' });
   */
  update(row: Row): Reading {
    this.#requireIdle();
    this.#reader.readRow(row, this.#cells);
    return this.#advance(this.#cells);
  }

  /** Takes many rows in order, and gives the alarms and each row's level. If cancelled, it keeps the rows so far. */
  async updateMany(data: Data, options: RunOptions = {}): Promise<{ alarms: Alarm[]; levels: Float64Array }> {
    this.#requireIdle();
    checkOptions('updateMany', options, RUN_OPTIONS);
    const run = Run.start('monitoring', options);
    const cells = this.#reader.readAll(data);
    const [alarms, levels] = [new Array<Alarm>(), new Float64Array(cells.rows)];
    const stride = Math.ceil(1e5 / this.#features.length);
    this.#isBusy = true;
    try {
      for (let row = 0; row < cells.rows; row++) {
        const { alarm, level, columns } = this.#advance(rowOf(cells, row));
        levels[row] = level;
        if (alarm) alarms.push({ row, level, columns });
        if (row % stride === stride - 1) await run.breathe(row / cells.rows);
      }
    } finally {
      this.#isBusy = false;
    }
    run.report(1);
    return { alarms, levels };
  }

  /** Forgets the recent rows, as an alarm does. */
  reset(): void {
    this.#requireIdle();
    this.#state.averages.fill(0);
  }

  /** `loadModel` opens it again, and it goes on exactly where it was. */
  async save(path: string): Promise<void> {
    this.#requireIdle();
    await saveModelFile(path, MONITOR_KIND, this.#state);
  }

  #requireIdle(): void {
    if (this.#isBusy)
      throw new OrthantError('ERR_INVALID_ARGUMENT', 'The monitor is busy; await its updateMany first.');
  }

  #writeSingles(cells: Float64Array): void {
    const { columns, binnings } = this.#state;
    for (let k = 0, place = 0; k < columns.length; place += singlesOf(columns[k++])) {
      const isMissing = Number.isNaN(cells[k]);
      if (k < binnings.length) {
        writeScore(isMissing ? NaN : scoreOf(binnings[k], cells[k]), this.#features, place);
      } else {
        const size = singlesOf(columns[k]);
        this.#features.fill(0, place, place + size)[place + (isMissing ? size - 1 : cells[k])] = 1;
      }
    }
  }

  #writeJoint(): void {
    const { joint, whitening } = this.#state;
    const [features, first, size] = [this.#features, this.#starts[2], joint.length];
    for (let k = 0, place = this.#starts[1]; k < size; k++) {
      let whitened = 0;
      for (let j = 0; j < size; j++)
        whitened += whitening.data[k * size + j] * features[NUMERIC_SINGLES * joint[j]];
      features[first + k] = whitened;
      for (let j = 0; j < k; j++) features[place++] = features[first + j] * whitened;
    }
  }

  /** Moves one family's averages toward the features, and returns its statistic. */
  #follow(rate: number, family: number): number {
    const [{ averages }, features, step] = [this.#state, this.#features, RATES[rate]];
    const offset = rate * features.length;
    let [largest, squares] = [0, 0];
    for (let f = this.#starts[family], end = this.#starts[family + 1]; f < end; f++) {
      const average = (averages[offset + f] += step * (features[f] - averages[offset + f]));
      if (Math.abs(average) > largest) largest = Math.abs(average);
      squares += average * average;
    }
    return family === FAMILIES - 1 ? Math.sqrt(squares) : largest;
  }

  #advance(cells: Float64Array): Reading {
    const { means, scales, centers, thresholds, averages } = this.#state;
    const features = this.#features;
    this.#writeSingles(cells);
    this.#writeJoint();
    for (let f = 0; f < features.length; f++) {
      const scaled = (features[f] - means[f]) * scales[f];
      features[f] = (scaled > CLIP ? CLIP : scaled < -CLIP ? -CLIP : scaled) - centers[f];
    }
    let level = 0;
    for (let s = 0; s < thresholds.length; s++) {
      level = Math.max(level, this.#follow(Math.floor(s / FAMILIES), s % FAMILIES) / thresholds[s]);
    }
    this.#state.rows++;
    if (level <= 1) return { alarm: false, level, columns: [] };
    const columns = this.#movedColumns();
    averages.fill(0);
    return { alarm: true, level, columns };
  }

  #movedColumns(): string[] {
    const { columns, averages, thresholds } = this.#state;
    const levels = columns.map(() => 0);
    for (const [s, threshold] of thresholds.entries()) {
      const [family, offset] = [s % FAMILIES, Math.floor(s / FAMILIES) * this.#features.length];
      const sizes = averages
        .subarray(offset + this.#starts[family], offset + this.#starts[family + 1])
        .map(Math.abs);
      // The last family's statistic is a norm, which its columns share in proportion to the largest.
      const stretch = family === FAMILIES - 1 ? Math.hypot(...sizes) / Math.max(...sizes) || 0 : 1;
      for (const [f, size] of sizes.entries()) {
        for (const k of this.#owners[this.#starts[family] + f])
          levels[k] = Math.max(levels[k], (stretch * size) / threshold);
      }
    }
    const moved = [...levels.keys()].filter((k) => levels[k] >= NAMING_LEVEL);
    return moved.sort((a, b) => levels[b] - levels[a]).map((k) => columns[k].name);
  }
}
