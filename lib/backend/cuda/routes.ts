// Every primitive that the GPU has.
import { ddksRoutes } from './ddks.js';
import { kernelRoutes } from './kernels.js';
import { resamplingRoutes, resamplingTrials } from './resampling.js';
import type { Route } from './route.js';

export const ROUTES = Object.entries({ ...ddksRoutes, ...kernelRoutes, ...resamplingRoutes }) as [
  string,
  Route,
][];

export const IMMEDIATE_TRIALS = Object.entries(resamplingTrials) as [string, () => unknown[][]][];
