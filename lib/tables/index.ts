export { Table } from '../core/table.js';
export type {
  Column,
  ColumnType,
  EmptyColumn,
  LabelColumn,
  NumberColumn,
  TableSource,
} from '../core/table.js';
export { readBatches, readTable, type BatchOptions, type ReadOptions } from './read.js';
