import { open } from 'node:fs/promises';
import type { Command } from 'commander';
import { MONITOR_KINDS } from '../../compare/kinds.js';
import { fitDriftMonitor, type MonitorOptions } from '../../compare/monitor/fit.js';
import type { DriftMonitor } from '../../compare/monitor/monitor.js';
import { openModelFile } from '../../core/model-file.js';
import { dateText, type Table } from '../../core/table.js';
import { counted, listed } from '../../core/words.js';
import { addCommonFlags, parseList, parseNumber, type CommonFlags } from '../flags.js';
import { addInputFlags, openInput, type Input } from '../input.js';
import { EXIT, printLines, printWarning, rounded } from '../output.js';
import { withProgress } from '../progress.js';
import { numberOr, usage } from './compare-flags.js';

type Flags = CommonFlags & MonitorOptions & { save?: string; check?: boolean };

/** A file that cannot be opened is left for the reader of tables to explain. */
async function isModelFile(path: string): Promise<boolean> {
  const file = await open(path).catch(() => undefined);
  const start = await file?.read(Buffer.alloc(256), 0, 256, 0).catch(() => undefined);
  await file?.close();
  return start?.buffer.includes('{"__metadata__":{"format":"orthant"') ?? false;
}

async function openMonitor(input: Input, path: string, options: MonitorOptions): Promise<DriftMonitor> {
  if (!input.isLive(path) && (await isModelFile(path))) {
    if ((options.runLength ?? options.blockLength ?? options.columns) !== undefined) {
      throw usage(
        `${path} is a saved monitor, whose settings are fixed; to change them, give the reference data.`,
      );
    }
    return openModelFile(path, MONITOR_KINDS, {});
  }
  const reference = await input.read(path);
  const monitor = await withProgress((controls) => fitDriftMonitor(reference, { ...options, ...controls }));
  monitor.warnings.forEach(printWarning);
  return monitor;
}

/** The row's value in the first column of dates, which is how people find their place in a stream. */
function timeAt(batch: Table, row: number): string | undefined {
  const column = batch.columns.find(({ type }) => type === 'date');
  return column?.type === 'date' && Number.isFinite(column.values[row])
    ? dateText(column.values[row])
    : undefined;
}

async function watch(
  input: Input,
  path: string,
  monitor: DriftMonitor,
  json = false,
): Promise<{ rows: number; alarms: number }> {
  const types = Object.fromEntries(monitor.columns.map(({ name, type }) => [name, type]));
  const totals = { rows: 0, alarms: 0 };
  for await (const batch of input.batches(path, { types })) {
    if (batch.rows === 0) continue;
    const { alarms } = await monitor.updateMany(batch);
    const lines = alarms.map(({ row, level, columns }) => {
      const [place, time] = [batch.source.locate(row), timeAt(batch, row)];
      if (json) return JSON.stringify({ row: totals.rows + row, place, time, level, columns });
      return `Alarm at ${place}${time ? ` (${time})` : ''}: ${listed(columns)} moved (level ${rounded(level)})`;
    });
    printLines(lines);
    totals.rows += batch.rows;
    totals.alarms += alarms.length;
  }
  return totals;
}

async function action(reference: string, stream: string | undefined, given: Flags): Promise<void> {
  const { input, flags } = openInput(given);
  const { save, check, json, ...options } = flags;
  if (stream === undefined && save === undefined)
    throw usage('Name a stream to watch, or --save FILE for later.');
  if (reference === '-' && stream === '-') throw usage('Only one of the two files can be standard input.');
  const monitor = await openMonitor(input, reference, options);
  // A live stream may never end, so the monitor is saved before it as well as after.
  if (save !== undefined) await monitor.save(save);
  const rate = `one false alarm in ${counted(monitor.runLength, 'row')}`;
  if (stream === undefined) {
    process.stderr.write(
      `Saved a monitor of ${counted(monitor.columns.length, 'column')}, set for ${rate}.\n`,
    );
    return;
  }
  const { rows, alarms } = await watch(input, stream, monitor, json);
  if (save !== undefined) await monitor.save(save);
  process.stderr.write(
    `${counted(alarms, 'alarm')} in ${counted(rows, 'row')}; the monitor is set for ${rate}.\n`,
  );
  if (check && alarms > 0) process.exitCode = EXIT.failedCheck;
}

export function addMonitor(program: Command): void {
  const command = program
    .command('monitor')
    .description('watch a stream of rows for drift from a reference, and print a line for each alarm')
    .argument('<reference>', 'a file of normal rows, or a saved monitor')
    .argument('[stream]', 'the rows to watch, or - for standard input')
    .option(
      '--run-length <rows>',
      'the mean number of rows between false alarms (default: 10000)',
      parseNumber,
    )
    .option(
      '--columns <a,b>',
      'the columns to watch (default: all but dates, text and row numbers)',
      parseList,
    )
    .option(
      '--block-length <n>',
      'rows that depend on one another in the reference (default: auto)',
      numberOr('auto'),
    )
    .option('--save <file>', 'save the monitor, to go on later from where the stream ended')
    .option('--check', 'exit with code 1 if there was an alarm');
  addCommonFlags(addInputFlags(command)).action(action);
}
