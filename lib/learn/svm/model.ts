import { selectBackend } from '../../backend/select.js';
import {
  checkArray,
  checkChoice,
  checkCount,
  checkFlag,
  checkList,
  checkMatrix,
  invalid,
  isRecord,
} from '../../core/checks.js';
import { copyGrid, inspectData, type Data } from '../../core/data.js';
import { at, tabulate } from '../../core/dense.js';
import { bindKernel, type CompleteKernel } from '../../core/kernel.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { LoadOptions } from '../../core/model-file.js';
import type { Run } from '../../core/run.js';
import { Table } from '../../core/table.js';
import { Encoder } from '../../models/encoder.js';
import { Model, openParts, type ModelParts, type PredictOptions } from '../../models/model.js';
import type { Label } from '../../models/target.js';
import { isLibsvmTable, libsvmDataOf } from './libsvm-data.js';
import { SVM_TYPES, type SvmType } from './libsvm-text.js';
import { decisions, decisionsOfRow, pairsOf, winner, type Machine } from './machine.js';
import { groupProbabilities } from './probabilities.js';

export interface SvmFields {
  type: SvmType;
  machine: Machine;
  /** The place among the labels of each of the machine's classes. A regression has none. */
  order: readonly number[];
  /** A slope and an offset for each pair of classes. */
  sigmoids?: Matrix64;
  objective?: number;
  /** A LIBSVM file does not say how many columns the data had, so rows may be wider than the vectors. */
  isOpenEnded: boolean;
}

/** The encoder that takes rows of numbers as they are. */
export function plainEncoder(columns: number): Encoder {
  return Encoder.learn(inspectData('x', zeros(1, columns)), {}, []).encoder;
}

function padded(matrix: Matrix64, columns: number): Matrix64 {
  return tabulate(matrix.rows, columns, (i, j) => (j < matrix.columns ? at(matrix, i, j) : 0));
}

/**
 * A support vector machine. A prediction takes O(vectors * (columns + classes)) time.
 * With more than two classes, `decisionFunction` has a column for each of `pairs`, and they vote.
 */
export class SvmModel extends Model {
  readonly kind = 'svm';
  /** What makes the machine's one output positive for the second of two labels. */
  readonly #sign: number;
  #wider?: SvmModel;

  constructor(
    parts: ModelParts,
    readonly fields: SvmFields,
  ) {
    super(parts, fields.machine.biases.length);
    this.#sign = fields.order.length === 2 && fields.order[0] === 0 ? -1 : 1;
  }

  static open(state: Record<string, unknown>, options: LoadOptions): SvmModel {
    const parts = openParts(state, options);
    const type = checkChoice('type', state.type, SVM_TYPES);
    const whole = (name: string, value: unknown): number => checkCount(name, value, { min: 0 });
    const [counts, order] = ['counts', 'order'].map((key) => checkList(key, state[key], whole));
    const classes = parts.target.labels?.length ?? 0;
    if (order.length !== classes || order.some((place) => place >= classes))
      throw invalid('order', 'that of the labels', order);
    if (counts.length !== (type.endsWith('svc') ? classes : 1))
      throw invalid('counts', 'one for each class', counts);
    const [rows, pairs] = [counts.reduce((a, b) => a + b), pairsOf(counts.length).length];
    return new SvmModel(parts, {
      type,
      order,
      machine: {
        kernel: bindKernel(state.kernel, parts.encoder.width),
        vectors: checkMatrix('vectors', state.vectors, { rows, columns: parts.encoder.width }),
        counts,
        coefficients: checkMatrix('coefficients', state.coefficients, {
          rows,
          columns: Math.max(1, counts.length - 1),
        }),
        biases: checkArray('biases', state.biases, Float64Array, pairs),
      },
      sigmoids:
        state.sigmoids === undefined
          ? undefined
          : checkMatrix('sigmoids', state.sigmoids, { rows: pairs, columns: 2 }),
      objective: typeof state.objective === 'number' ? state.objective : undefined,
      isOpenEnded: checkFlag('isOpenEnded', state.isOpenEnded),
    });
  }

  get kernel(): CompleteKernel {
    return this.fields.machine.kernel.spec;
  }

  /** As encoded rows, grouped by class. */
  get supportVectors(): Matrix64 {
    return this.fields.machine.vectors;
  }

  /** The value of the dual at the end of training, summed over the pairs of classes. */
  get objective(): number | undefined {
    return this.fields.objective;
  }

  /** The two labels that each column of `decisionFunction` parts. Above 0 stands for the first. */
  get pairs(): [Label, Label][] {
    const [{ labels }, { order }] = [this, this.fields];
    if (!labels) return [];
    if (labels.length === 2) return [[labels[1], labels[0]]];
    return pairsOf(order.length).map(([i, j]) => [labels[order[i]], labels[order[j]]]);
  }

  /** A row of probabilities for each row, in the order of `labels`. Near a tie the largest may not be the vote's. */
  async predictProbabilities(rows: Data, options: PredictOptions = {}): Promise<Matrix64> {
    const { sigmoids, order, type } = this.fields;
    if (!type.endsWith('svc')) throw this.lacks('class probabilities', 'use predict or decisionFunction');
    if (!sigmoids) throw this.lacks('probabilities', 'train it with probabilities: true');
    const { model, rows: matched } = this.matching(rows);
    const { points, run } = model.begin('predictProbabilities', matched, options);
    const values = await decisions(model.fields.machine, points, run.part(0, 0.8));
    const probabilities = zeros(points.rows, order.length);
    for (let i = 0; i < points.rows; i++) {
      groupProbabilities(rowOf(values, i), sigmoids, order.length).forEach(
        (p, group) => (probabilities.data[i * order.length + order[group]] = p),
      );
      if (i % 32 === 31) await run.breathe(0.8 + (0.2 * i) / points.rows);
    }
    run.report(1);
    return probabilities;
  }

  override predictOne(row: ArrayLike<unknown> | object | number): Label | Float64Array {
    const width = isRecord(row) || !row || typeof row !== 'object' ? 0 : (row as ArrayLike<unknown>).length;
    return this.fields.isOpenEnded && width > this.parts.encoder.width
      ? this.#widened(width).predictOne(row)
      : super.predictOne(row);
  }

  async outputs(points: Matrix64, run: Run): Promise<Matrix64> {
    const values = await decisions(this.fields.machine, points, run);
    return this.#sign < 0 ? { ...values, data: values.data.map((value) => -value) } : values;
  }

  /** @internal The model and rows of one width, where a side from a LIBSVM file left out its last zeros. */
  matching(given: unknown): { model: SvmModel; rows: unknown } {
    const rows = this.fields.isOpenEnded && isLibsvmTable(given) ? libsvmDataOf(given).x : given;
    const isSparse = isRecord(rows) && rows.isOpenEnded === true;
    const found = this.fields.isOpenEnded || isSparse ? inspectData('rows', rows) : undefined;
    if (!found || found instanceof Table) return { model: this, rows };
    const { sourceColumns } = this.parts.encoder.state;
    if (isSparse && found.columns < sourceColumns)
      return { model: this, rows: padded(copyGrid(found), sourceColumns) };
    return {
      model: this.fields.isOpenEnded && found.columns > sourceColumns ? this.#widened(found.columns) : this,
      rows,
    };
  }

  protected override outputsFor(
    owner: string,
    given: unknown,
    options: PredictOptions,
    own?: readonly string[],
  ): Promise<Matrix64> {
    const { model, rows } = this.matching(given);
    return model === this
      ? super.outputsFor(owner, rows, options, own)
      : model.outputsFor(owner, rows, options, own);
  }

  protected outputsOne(point: Float64Array, out: Float64Array): void {
    out.set(decisionsOfRow(this.fields.machine, point, selectBackend(this.parts.backend)));
    out[0] *= this.#sign;
  }

  protected override classOf(outputs: Float64Array): number {
    const { order } = this.fields;
    return order[order.length === 2 ? Number(!(this.#sign * outputs[0] > 0)) : winner(outputs, order.length)];
  }

  protected state(): object {
    const { machine, ...rest } = this.fields;
    return { ...rest, ...machine, kernel: machine.kernel.spec };
  }

  #widened(columns: number): SvmModel {
    if (this.#wider?.parts.encoder.width === columns) return this.#wider;
    const { machine } = this.fields;
    const wide = {
      ...machine,
      kernel: bindKernel(machine.kernel.spec, columns),
      vectors: padded(machine.vectors, columns),
    };
    return (this.#wider = new SvmModel(
      { ...this.parts, encoder: plainEncoder(columns) },
      { ...this.fields, machine: wide },
    ));
  }
}
