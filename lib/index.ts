// The front door. Each subject also has an entry point of its own, such as `orthant/compare`.
export { backendInfo, type BackendInfo } from './backend/info.js';
export { compare, compareGroups, ddks } from './compare/index.js';
export type { CompareOptions, CompareResult, DdksOptions, DdksResult, Witness } from './compare/index.js';
export type { Data } from './core/data.js';
export { OrthantError, type ErrorCode } from './core/errors.js';
export type { Matrix } from './core/matrix.js';
export type { BackendName, Progress, RunOptions } from './core/run.js';
export { readTable, Table, type ReadOptions } from './tables/index.js';
