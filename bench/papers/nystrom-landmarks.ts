// Kernel k-means++ centers (Oglic and Gärtner 2017) against their rivals, on stand-ins for the thesis's data.
import { nystrom, type NystromOptions } from 'orthant/features';
import type { Matrix64 } from '#lib/core/matrix';
import { Encoder } from '#lib/models/encoder';
import { inspectData } from '#lib/core/data';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';

const REPEATS = 10;
const ANY = [0, Infinity];

/** Each method with the bands of its lift on the clusters and on the blob. */
const METHODS: [string, NystromOptions, number[], number[]][] = [
  ['kernel k-means++, 1 trial', { trials: 1, lloyd: 0 }, [2.3, Infinity], [0.85, 1.1]],
  ['kernel k-means++, 5 trials', { trials: 5, lloyd: 0 }, [4.5, Infinity], [1.12, Infinity]],
  ['kernel k-means++, trials and Lloyd', {}, [8, Infinity], [1.4, Infinity]],
  ['k-DPP', { method: 'kdpp' }, [1.3, Infinity], ANY],
  ['largest pivots', { method: 'largest-pivots' }, [3, Infinity], ANY],
  ['random pivots', { method: 'random-pivots' }, [2, Infinity], ANY],
];

function unequalClusters(): Matrix64 {
  const [centers, random] = [normalMatrix(30, 8, 1), seeded(2)];
  const members = Array.from({ length: 30 }, (_, j) =>
    new Array<number>(Math.floor(400 / (j + 1) ** 1.2)).fill(j),
  ).flat();
  return matrixOf(members.length, 8, (i, k) => 3 * centers.data[8 * members[i] + k] + 0.3 * random.normal());
}

async function meanError(x: Matrix64, options: NystromOptions): Promise<number> {
  let total = 0;
  for (let seed = 0; seed < REPEATS; seed++)
    total += await (await nystrom(x, { ...options, centers: 30, seed })).error();
  return total / REPEATS;
}

export const experiments: Experiments = async function* () {
  for (const [k, [set, raw]] of Object.entries({
    clusters: unequalClusters(),
    blob: normalMatrix(1200, 8, 3),
  }).entries()) {
    const { points } = Encoder.learn(inspectData(set, raw), { standardize: true }, []);
    const uniform = await meanError(points, { method: 'uniform' });
    const lifts = [];
    for (const [name, options, ...bands] of METHODS.filter((method) => method[2 + k] !== ANY)) {
      lifts.push(uniform / (await meanError(points, options)));
      yield {
        name: `${set}: lift of ${name}`,
        value: lifts[lifts.length - 1],
        low: bands[k][0],
        high: bands[k][1],
      };
    }
    const rise = Math.min(lifts[1] / lifts[0], lifts[2] / lifts[1]);
    yield { name: `${set}: least gain from trials, then from Lloyd`, value: rise, low: 1, high: Infinity };
  }
};
