// Spectral series conditional density estimation (Izbicki and Lee 2016).
import { checkChoice, checkCount, checkNumber } from '../../core/checks.js';
import type { Data } from '../../core/data.js';
import { sum } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import { rowOf, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { counted } from '../../core/words.js';
import { largestOutput, trainedParts } from '../../models/model.js';
import { fitWith, type Learner, type Targets, type TrainingSet } from '../../models/training-set.js';
import { extend } from './anchors.js';
import { DensityGrid, type GridFields } from './density-grid.js';
import { checkRange, SpectralDensityModel } from './density-model.js';
import type { Range } from './histogram.js';
import {
  alignedCells,
  cellOf,
  RESPONSE_BASES,
  responseValues,
  type ResponseBasis,
} from './response-basis.js';
import { seriesFields } from './saved.js';
import { SERIES_OPTIONS, tuneSeries, type Expansion, type SeriesOptions, type Tuned } from './series.js';

const BUMP_THRESHOLDS = [0, 0.01, 0.025, 0.05, 0.1, 0.2];

export interface SpectralDensityOptions extends SeriesOptions {
  /** By default `'cosine'`. The paper's `'fourier'` joins the two ends of the range, which suits an angle. */
  responseBasis?: ResponseBasis;
  /** How many of its functions, or for `'indicator'` how many bins. By default it is tuned. */
  responseComponents?: number;
  /** The most that tuning tries. By default 31. */
  maxResponseComponents?: number;
  /** The density is 0 outside this. By default the least and the greatest response. */
  range?: readonly [number, number];
  /** The least number of cells on which a density is held. By default 1,000. */
  gridSize?: number;
  /** A separate bump with less mass than this is removed. By default it is tuned. */
  bumpThreshold?: number;
}

/** How the target is laid out on [0, 1]. Classes are equal cells of it. */
interface Response {
  basis: ResponseBasis;
  range: Range;
  count: number;
  /** Whether tuning may keep fewer than `count` functions. */
  isTuned: boolean;
  cells: number;
  placesOf(values: Matrix64): Float64Array;
}

function usage(message: string): OrthantError {
  return new OrthantError('ERR_INVALID_ARGUMENT', message);
}

function classResponse(count: number, options: SpectralDensityOptions): Response {
  const numeric = (
    ['responseComponents', 'maxResponseComponents', 'range', 'gridSize', 'bumpThreshold'] as const
  ).find((name) => options[name] !== undefined);
  if (numeric ?? (options.responseBasis ?? 'indicator') !== 'indicator') {
    throw usage(
      `${numeric ?? 'This responseBasis'} is for a numeric target, but y holds classes; drop it, or set the task to "regression".`,
    );
  }
  const placesOf = (values: Matrix64): Float64Array =>
    new Float64Array(values.rows).map((_, i) => (largestOutput(rowOf(values, i), count) + 0.5) / count);
  // On cells of width 1 a density is a probability.
  return { basis: 'indicator', range: [0, count], count, isTuned: false, cells: count, placesOf };
}

function numericResponse({ data, columns }: Matrix64, options: SpectralDensityOptions): Response {
  if (columns > 1)
    throw new OrthantError(
      'ERR_SHAPE',
      `A density is of one column, but y has ${columns}; fit one for each.`,
    );
  const seen = [data.reduce((a, b) => Math.min(a, b)), data.reduce((a, b) => Math.max(a, b))];
  if (seen[0] === seen[1] && !options.range)
    throw usage(`y is always ${seen[0]}, so it has no density; give rows whose values vary.`);
  const range = checkRange(options.range ?? seen);
  if (!data.some((z) => z >= range[0] && z <= range[1]))
    throw usage(`y runs from ${seen[0]} to ${seen[1]}, all outside the range; widen it.`);
  const basis = checkChoice('responseBasis', options.responseBasis ?? 'cosine', RESPONSE_BASES);
  const name = options.responseComponents === undefined ? 'maxResponseComponents' : 'responseComponents';
  const count = checkCount(name, options[name] ?? 31, { min: 1, max: 1024 });
  const cells = alignedCells(
    basis,
    count,
    checkCount('gridSize', options.gridSize ?? 1000, { min: 2, max: 1 << 15 }),
  );
  const placesOf = (values: Matrix64): Float64Array =>
    values.data.map((z) => (z - range[0]) / (range[1] - range[0]));
  return {
    basis,
    range,
    count,
    isTuned: basis !== 'indicator' && name !== 'responseComponents',
    cells,
    placesOf,
  };
}

function expansionOf(response: Response): Expansion {
  const { basis, range, count, isTuned } = response;
  return {
    normalization: 'none',
    heldOutShare: 0.2,
    centers: false,
    responsesOf: ({ values }) => responseValues(basis, count, response.placesOf(values)),
    // The basis is orthonormal, so the loss adds up c^2 - 2 c phi = (c - phi)^2 - phi^2 over its functions.
    lossOf(errors, squares) {
      let [total, best] = [0, { loss: Infinity, width: count }];
      for (let i = 0; i < count; i++) {
        total += (errors[i] - squares[i]) / (range[1] - range[0]);
        if (isTuned ? total < best.loss : i === count - 1) best = { loss: total, width: i + 1 };
      }
      return best;
    },
  };
}

/** A histogram of the responses on about the square root of their number of bins, or of the classes. */
function marginalOf({ values, target }: TrainingSet, response: Response): Float64Array {
  const places = response.placesOf(values).filter((u) => u >= 0 && u <= 1);
  const bins = target.labels ? response.cells : Math.min(response.cells, Math.ceil(Math.sqrt(places.length)));
  const counts = new Float64Array(bins);
  for (const u of places) counts[cellOf(u, bins)]++;
  const heights = new Float64Array(response.cells).map(
    (_, cell) => counts[cellOf((cell + 0.5) / response.cells, bins)],
  );
  const mean = sum(heights) / heights.length;
  return heights.map((height) => height / mean);
}

async function tuneBumps({ trial }: Tuned, fields: GridFields, run: Run): Promise<number> {
  if (!trial) return 0;
  const { series, heldOut } = await trial();
  const coefficients = await extend(series.extension, heldOut.points, run);
  const losses: number[] = [];
  for (const bumpThreshold of BUMP_THRESHOLDS) {
    const grid = new DensityGrid({ ...fields, bumpThreshold }, coefficients.columns);
    losses.push(
      sum(
        Float64Array.from(
          await grid.map(coefficients, (density, i) => density.loss(heldOut.values.data[i]), run),
        ),
      ),
    );
  }
  return BUMP_THRESHOLDS[losses.indexOf(Math.min(...losses))];
}

export const spectralDensity: Learner<SpectralDensityOptions, SpectralDensityModel> = {
  name: 'fitSpectralDensity',
  options: [
    ...SERIES_OPTIONS,
    'responseBasis',
    'responseComponents',
    'maxResponseComponents',
    'range',
    'gridSize',
    'bumpThreshold',
  ],
  async train(data, options, run) {
    const { labels } = data.target;
    const response = labels ? classResponse(labels.length, options) : numericResponse(data.values, options);
    const given = labels ? 0 : options.bumpThreshold;
    if (given !== undefined) checkNumber('bumpThreshold', given, { min: 0, max: 1 });
    const tuned = await tuneSeries(
      data,
      options,
      expansionOf(response),
      !response.isTuned && given !== undefined,
      run.part(0, 0.95),
    );
    const { basis: responseBasis, range, cells: gridSize } = response;
    const grid = { responseBasis, range, marginal: marginalOf(data, response), bumpThreshold: 0 };
    const bumpThreshold = given ?? (await tuneBumps(tuned, grid, run.part(0.95, 0.95)));
    const responseComponents = tuned.series.coefficients.columns;
    const { warnings } = tuned;
    const outside = response.placesOf(data.values).filter((u) => u < 0 || u > 1).length;
    if (outside > 0)
      warnings.push(`y is outside the range in ${counted(outside, 'row')}, where the density is 0.`);
    if (response.isTuned && responseComponents > 0.9 * response.count) {
      warnings.push(
        `The best density has ${responseComponents} of at most ${response.count} terms; a larger maxResponseComponents may fit better.`,
      );
    }
    const settings = {
      ...tuned.settings,
      responseBasis,
      ...(!labels && { responseComponents, range, gridSize, bumpThreshold }),
    };
    const parts = trainedParts(data, { method: 'spectral-density', settings, warnings }, run);
    return new SpectralDensityModel(parts, { ...seriesFields(tuned), ...grid, bumpThreshold });
  },
};

/**
 * The whole density of y given x, with its modes, skew and changing spread. It costs what
 * `fitSpectralRegression` does.
 * @example
 * const model = await fitSpectralDensity(colors, redshifts);
 * const [[low, high]] = (await model.highestDensityRegion([galaxy], { level: 0.9 }))[0];
 */
export function fitSpectralDensity(
  x: Data,
  y: Targets,
  options: SpectralDensityOptions = {},
): Promise<SpectralDensityModel> {
  return fitWith(spectralDensity, x, y, options);
}
