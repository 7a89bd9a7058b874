export * from './machines/index.js';
export * from './scalable/index.js';
