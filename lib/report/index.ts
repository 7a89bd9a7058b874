export { comparisonReport, type ReportOptions } from './comparison.js';
