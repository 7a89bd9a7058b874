export { fitDoublyStochastic, type DoublyStochasticOptions } from './fit.js';
export type { OwnLoss } from '../shared/losses.js';
export type { DoublyStochasticModel } from './model.js';
