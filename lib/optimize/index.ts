export { Adam, type AdamOptions } from './adam.js';
export { minimizeScalar, type ScalarOptions } from './brent.js';
