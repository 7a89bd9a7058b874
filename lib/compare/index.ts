export type { ColumnReport } from './columns.js';
export { compare, type CompareOptions, type CompareResult } from './compare.js';
export { ddks, type DdksOptions, type DdksResult, type Side, type Witness } from './ddks.js';
export { compareGroups, type CompareGroupsOptions, type CompareGroupsResult } from './groups.js';
export type { SampleOptions, SampleReport } from './pool.js';
