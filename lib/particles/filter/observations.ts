import { isRecord } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import { Table } from '../../core/table.js';
import { counted } from '../../core/words.js';
import { isFlat } from '../../random/immediate.js';
import { readCells } from '../cells.js';
import type { BoundModel } from '../models/bind.js';

type Value = number | null | undefined;

/** A row for each time. NaN, null and undefined are missing values, and so is a row that is null. */
export type Observations = Data | readonly (Value | ArrayLike<Value> | object)[];

/** One time's values. */
export type Observation = Value | ArrayLike<Value> | Readonly<Record<string, Value>>;

/** A checked copy, whose first row is that of time `start`. */
export function toObservations(model: BoundModel, data: Observations, start = 0): Matrix64 {
  const observations = readCells('observations', data);
  const { obsDim } = model.definition;
  if (observations.columns !== obsDim) {
    const found = `The observations have ${counted(observations.columns, 'column')}, but the model takes ${obsDim}`;
    throw new OrthantError('ERR_SHAPE', `${found}; give a row of ${counted(obsDim, 'value')} for each time.`);
  }
  const takesCounts = model.spec?.sensor === 'poisson';
  const bad = observations.data.findIndex(
    (value) => Math.abs(value) === Infinity || (takesCounts && (value < 0 || value % 1 > 0)),
  );
  if (bad < 0) return observations;
  const [row, value] = [Math.floor(bad / obsDim), observations.data[bad]];
  const place =
    data instanceof Table
      ? data.place(row, data.columns[bad % obsDim])
      : `The observation at time ${start + row}`;
  throw Number.isFinite(value)
    ? new OrthantError(
        'ERR_INVALID_ARGUMENT',
        `${place} is ${value}, but this model takes counts: 0, 1, 2 and so on.`,
      )
    : new OrthantError('ERR_NOT_FINITE', `${place} is ${value}; mend it, or mark it as missing.`);
}

export function toObservation(model: BoundModel, y: Observation, time: number): Float64Array {
  if (y === null || y === undefined || Number.isNaN(y))
    return new Float64Array(model.definition.obsDim).fill(NaN);
  const values = isFlat(y) ? y : isRecord(y) ? Object.values(y) : [y];
  return toObservations(model, { data: values as Float64Array, rows: 1, columns: values.length }, time).data;
}
