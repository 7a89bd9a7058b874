import type { Source } from '../../backend/primitives/training/source.js';
import { selectBackend } from '../../backend/select.js';
import type { Data } from '../../core/data.js';
import { transpose } from '../../core/dense.js';
import type { Matrix, Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import type { Rows, SparseMatrix } from '../../core/sparse.js';
import { FeatureMap } from '../feature-map.js';
import { scoresOf, transformRows, type TransformOptions } from './sources.js';

/** A map that the training primitives evaluate. It also takes sparse rows, and can give float32. */
export abstract class SourceMap extends FeatureMap {
  override transform(
    rows: Data | SparseMatrix,
    options?: TransformOptions & { precision?: 'float64' },
  ): Promise<Matrix64>;
  override transform(rows: Data | SparseMatrix, options: TransformOptions): Promise<Matrix>;
  override transform(rows: Data | SparseMatrix, options: TransformOptions = {}): Promise<Matrix> {
    return transformRows(this, rows, options, this.backend);
  }

  async mapRows(points: Rows, run: Run): Promise<Matrix64> {
    const source = await this.source(points, run);
    if ('data' in source) return source;
    return selectBackend(run.backend).sourceFeatures({ source, precision: 'float64' }, run);
  }

  override mapTimes(points: Matrix64, weights: Matrix64, run: Run): Promise<Matrix64> {
    return scoresOf(this, points, transpose(weights), run);
  }

  abstract source(x: Rows, run: Run): Promise<Source>;
}
