import { selectBackend } from '../../backend/select.js';
import { checkOptions, invalid } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { readMatching } from '../../kernels/points.js';
import { FeatureMap } from '../feature-map.js';

/**
 * The eigenvalues of Z'Z, from the largest down, for the features Z of these rows. How fast they fall shows
 * how many of the features the data use. Time is O(rows features^2 + features^3).
 * @example
 * const values = await gramSpectrum(map, x);
 */
export async function gramSpectrum(
  map: FeatureMap,
  rows: Data,
  options: RunOptions = {},
): Promise<Float64Array> {
  checkOptions('gramSpectrum', options, RUN_OPTIONS);
  if (!(map instanceof FeatureMap)) throw invalid('map', 'a feature map', map);
  const run = Run.start('spectrum', options);
  const [points, backend] = [readMatching('rows', rows, { columns: map.inputs }), selectBackend(run.backend)];
  run.requireMemory(
    8 * map.features * (2 * points.rows + 3 * map.features),
    'gramSpectrum',
    'pass fewer rows',
  );
  const matrix = await backend.gram({ a: await map.mapRows(points, run.part(0, 0.2)) }, run.part(0.2, 0.6));
  return (await backend.eigenvalues({ matrix }, run.part(0.6, 1))).values.map((value) => Math.max(0, value));
}
