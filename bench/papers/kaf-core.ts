// The core kernel adaptive filters on the Mackey-Glass series (Li and Principe 2019), and in a long run.
import * as filters from 'orthant/filters';
import type { Experiments } from '../lib/experiment.js';
import { mackeyGlassScore, ofGamma, within } from './filters/series.js';
import { soak, soakSettings } from './filters/soak.js';

const { Klms, Knlms, Krls, Lms, Qklms } = filters;

export const experiments: Experiments = async function* () {
  const [kernel, stepSize] = [ofGamma(1), 0.4];
  yield within(
    'Mackey-Glass, LMS',
    (await mackeyGlassScore(() => new Lms({ stepSize }))).error,
    0.035,
    0.075,
  );
  const klms = await mackeyGlassScore(() => new Klms({ kernel, stepSize, budget: Infinity }));
  yield within('Mackey-Glass, KLMS', klms.error, 0.0006, 0.0013);
  const qklms = await mackeyGlassScore(() => new Qklms({ kernel, stepSize, radius: Math.sqrt(0.07) }));
  yield within('Mackey-Glass, QKLMS', qklms.error, 0.0007, 0.0016);
  yield within('Mackey-Glass, QKLMS, centers', qklms.size, 280, 345);
  yield within('Mackey-Glass, KNLMS', (await mackeyGlassScore(() => new Knlms({ kernel }))).error, 0, 0.02);
  const krls = await mackeyGlassScore(() => new Krls({ kernel, ald: 0.01 }));
  yield within('Mackey-Glass, KRLS', krls.error, 0, 0.00025);
  yield within('Mackey-Glass, KRLS, centers', krls.size, 130, 175);

  yield* soak('QKLMS', new Qklms({ ...soakSettings, radius: 0.7 }), 0.02);
  yield* soak('KNLMS', new Knlms({ ...soakSettings, coherence: 0.783 }), 0.02);
  yield* soak('KRLS', new Krls({ ...soakSettings, forgetting: 0.995 }), 0.014);
  // No figure is published for the rest. The bound of 1 is what staying finite and near the data means here.
  yield* soak('KLMS', new Klms(soakSettings), 1);
  yield* soak('NORMA', new filters.Norma(soakSettings), 1);
  yield* soak(
    'affine projection',
    new filters.KernelAffineProjection({ ...soakSettings, coherence: 0.783 }),
    1,
  );
  yield* soak(
    'sliding window',
    new filters.SlidingWindowKrls({ kernel: soakSettings.kernel, window: 64 }),
    1,
  );
  yield* soak('LMS', new Lms({ stepSize: 1e-4 }), 1);
  yield* soak('NLMS', new filters.Nlms(), 1);
  yield* soak('RLS', new filters.Rls({ forgetting: 0.995 }), 1);
};
