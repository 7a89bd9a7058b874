export { Adam, type AdamOptions } from './adam.js';
export { minimizeScalar, type ScalarOptions } from './brent.js';
export { lbfgs, type LbfgsOptions, type Minimum, type Objective } from './lbfgs.js';
