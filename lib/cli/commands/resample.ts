import { Option, type Command } from 'commander';
import { SCHEMES } from '../../backend/primitives/particles/resampling.js';
import { OrthantError } from '../../core/errors.js';
import { checkSeed } from '../../core/run.js';
import type { Table } from '../../core/table.js';
import { counted, quote } from '../../core/words.js';
import { offspringCounts, resample, type ResampleOptions } from '../../particles/resample.js';
import { addCommonFlags, parseNumber, type CommonFlags } from '../flags.js';
import { addInputFlags, openInput } from '../input.js';
import { printJson, printWarning } from '../output.js';
import { addRowFlags, openRows, type RowFlags } from '../rows.js';

interface Flags extends CommonFlags, RowFlags, Pick<ResampleOptions, 'scheme' | 'count' | 'log' | 'shuffle'> {
  column?: string;
  counts?: boolean;
}

function weightsIn(table: Table, name: string | undefined, log: boolean): Float64Array {
  const numeric = table.columns.filter(({ type }) => type === 'numeric');
  if (name === undefined && numeric.length !== 1) {
    const found = `${table.source.name} has ${counted(numeric.length, 'column')} of numbers`;
    throw new OrthantError('ERR_SHAPE', `${found}; name the weights with --column.`);
  }
  const column = name === undefined ? numeric[0] : table.column(name);
  if (column.type !== 'numeric') {
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `Column ${quote(column.name)} is ${column.type}; choose a column of numbers.`,
    );
  }
  const row = column.values.findIndex((value) => !(value < Infinity && (log || value >= 0)));
  if (row < 0) return column.values;
  const value = column.values[row];
  const found = `${table.place(row, column)} is ${Number.isNaN(value) ? 'missing' : value}`;
  throw new OrthantError(
    value < 0 ? 'ERR_INVALID_ARGUMENT' : 'ERR_NOT_FINITE',
    `${found}; ${value < 0 ? 'for log-weights, add --log' : 'mend it'}.`,
  );
}

async function action(path: string, given: Flags): Promise<void> {
  const { input, flags: unread } = openInput(given);
  const { output, flags } = openRows(unread);
  const { column, counts, json, ...rest } = flags;
  const options = { ...rest, seed: checkSeed(rest.seed) };
  const table = await input.read(path);
  table.source.warnings.forEach(printWarning);
  const values = (counts ? offspringCounts : resample)(
    weightsIn(table, column, options.log ?? false),
    options,
  );
  if (!json || !output.usesStdout) await output.write([{ name: counts ? 'count' : 'ancestor', values }]);
  if (json) printJson({ [counts ? 'counts' : 'ancestors']: values, seed: options.seed });
}

export function addResample(program: Command): void {
  const command = program
    .command('resample')
    .description('draw row numbers, counting from 0, in proportion to a column of weights')
    .argument('<file>', 'a data file, or - for standard input')
    .option('--column <name>', 'the weights (default: the only numeric column)')
    .option('--log', 'the weights are logarithms')
    .option('--count <n>', 'how many to draw (default: as many as there are rows)', parseNumber)
    .addOption(new Option('--scheme <name>', 'how to draw (default: systematic)').choices(SCHEMES))
    .option('--shuffle', 'give them in a random order')
    .option('--counts', 'give how often each row was drawn instead');
  addCommonFlags(addRowFlags(addInputFlags(command))).action(action);
}
