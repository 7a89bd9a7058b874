export { comparisonReport, type ReportOptions } from './comparison.js';
export { forecastReport } from './forecast.js';
