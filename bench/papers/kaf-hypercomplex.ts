// Tobar (2014): complex and quaternion kernels.
import { rowOf } from '#lib/core/matrix';
import { product } from '#lib/core/quaternion';
import * as filters from 'orthant/filters';
import { matrixOf, normalMatrix, seeded } from '../lib/data.js';
import type { Experiments } from '../lib/experiment.js';
import { decibels, finalError, meanOver, ofGamma, part, testError, within } from './filters/series.js';
import { isStuck, soak, soakStream } from './filters/soak.js';

const real = ofGamma(0.25);
const complex = { type: 'complexGaussian', bandwidth: real.bandwidth } as const;

/** turn z + (0.2 + 0.25i) z^2 */
function complexMap(z: Float64Array, turn = [1, 0]): number[] {
  const curved = product([0.2, 0.25], product(z, z));
  return product(turn, z).map((value, p) => value + curved[p]);
}

async function mapError(kernel: filters.HypercomplexKlmsOptions['kernel']): Promise<number> {
  const error = await meanOver(10, (run) => {
    const x = normalMatrix(1000, 2, run);
    x.data = x.data.map((value) => value / 2);
    const y = matrixOf(1000, 2, (i, p) => complexMap(rowOf(x, i))[p]);
    return finalError(new filters.ComplexKlms({ kernel, budget: Infinity }), { x, y }, 300);
  });
  return decibels(error);
}

function autoregressionError(
  kernel: filters.HypercomplexRidgeOptions['kernel'],
  count: number,
): Promise<number> {
  return meanOver(30, async (run) => {
    const [random, path] = [seeded(run), [[0, 0, 0, 0]]];
    while (path.length <= 400) {
      const noise = product(
        [0.1157, 0.1208, 0.8425, -0.5121],
        [0, 0, 0, 0].map(() => random.uniform()),
      );
      path.push(
        product([0.6808, 0.07321, 0.6222, -0.2157], path[path.length - 1]).map(
          (value, p) => value + noise[p],
        ),
      );
    }
    const times = Array.from({ length: 100 }, (_, i) => ({ t: 100 + i, key: random.uniform() })).sort(
      (a, b) => a.key - b.key,
    );
    const [x, y] = [0, 1].map((ahead) => times.slice(0, count).map(({ t }) => path[t + ahead]));
    const model = await filters.fitQuaternionKernelRidge(x, y, { kernel, centers: x, intercept: false });
    return testError(model, part(filters.timeEmbed(path, { lags: 1 }), 200, 400));
  });
}

export const experiments: Experiments = async function* () {
  yield within('complex map, complex Gaussian, dB', await mapError(complex), -Infinity, -17);
  yield within('complex map, real Gaussian, dB', await mapError(real), -Infinity, -17);
  yield within(
    'complex map, complexified Gaussian, dB',
    await mapError({ type: 'complexify', kernel: real }),
    -15,
    -10,
  );

  const few = await autoregressionError('quaternionLinear', 10);
  yield within('quaternion AR(1), 10 samples, quaternion kernel', few, 0.35, 0.48);
  yield within(
    'quaternion AR(1), 10 samples, real kernel',
    await autoregressionError({ type: 'polynomial', degree: 1, scale: 1 }, 10),
    few,
    Infinity,
  );

  const stream = soakStream(2, 2, (x, y, phase, block, normal) => {
    x.set(isStuck(block) ? [0.5, 0] : [normal() / 2, normal() / 2]);
    y.set(
      complexMap(x, [Math.cos(phase), Math.sin(phase)]).map((value) => value + Math.sqrt(0.005) * normal()),
    );
  });
  yield* soak(
    'complex KNLMS',
    new filters.ComplexKnlms({ kernel: complex, minDistance: 0.5, budget: 32 }),
    0.04,
    stream,
  );
  yield* soak('complex KLMS', new filters.ComplexKlms({ kernel: real, radius: 0.5, budget: 32 }), 1, stream);
  yield* soak('augmented complex LMS', new filters.AugmentedComplexLms(), 1, stream);
  // Two steps of that stream make one of quaternions.
  const [x, y] = [stream.x, stream.y].map(({ data, rows }) =>
    matrixOf(rows, 4, (t, p) => data[(2 * t + p) % data.length]),
  );
  yield* soak(
    'quaternion KNLMS',
    new filters.QuaternionKnlms({ kernel: 'quaternionLinear', budget: 32 }),
    1,
    { x, y },
  );
  yield* soak('quaternion KLMS', new filters.QuaternionKlms({ kernel: real, radius: 1, budget: 32 }), 1, {
    x,
    y,
  });
};
