import { selectBackend } from '../backend/select.js';
import { checkMatrix } from '../core/checks.js';
import { OrthantError } from '../core/errors.js';
import type { Matrix64 } from '../core/matrix.js';
import type { LoadOptions } from '../core/model-file.js';
import type { Run } from '../core/run.js';
import type { FeatureMap } from '../features/feature-map.js';
import { LinearModel, openLinearFields } from './linear-model.js';
import { openParts } from './model.js';

/** f(x) = z(x) coefficients + intercept, for a feature map z, or for the encoded row itself. */
export class FeatureModel extends LinearModel {
  readonly kind: string = 'feature-model';

  static open(state: Record<string, unknown>, options: LoadOptions): FeatureModel {
    const parts = openParts(state, options);
    const fields = openLinearFields(state, checkMatrix('coefficients', state.coefficients), options);
    if (fields.coefficients.rows === (fields.map?.features ?? parts.encoder.width))
      return new FeatureModel(parts, fields);
    throw new OrthantError('ERR_SHAPE', 'There must be a row of coefficients for each feature.');
  }

  protected combine(mapped: Matrix64, run: Run): Promise<Matrix64> {
    return selectBackend(run.backend).multiply({ a: mapped, b: this.coefficients }, run);
  }

  protected override mapAndCombine(map: FeatureMap, points: Matrix64, run: Run): Promise<Matrix64> {
    return map.mapTimes(points, this.coefficients, run);
  }

  protected combineOne(mapped: Float64Array, out: Float64Array): void {
    const { data, columns } = this.coefficients;
    for (let k = 0; k < columns; k++) {
      let total = 0;
      for (let j = 0; j < mapped.length; j++) total += mapped[j] * data[j * columns + k];
      out[k] = total;
    }
  }
}
