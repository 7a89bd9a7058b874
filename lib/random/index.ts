export {
  chiSquaredTail,
  fTail,
  incompleteBeta,
  incompleteGamma,
  logBeta,
  logGamma,
  studentTail,
  upperIncompleteGamma,
} from '../core/special/gamma.js';
export { inverseIncompleteBeta, inverseIncompleteGamma, studentQuantile } from '../core/special/inverses.js';
export { erf, erfc, normalCdf, normalLogCdf, normalQuantile } from '../core/special/normal.js';
export { Random } from './random.js';
