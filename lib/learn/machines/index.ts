export * from '../svm/index.js';
