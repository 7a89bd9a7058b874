import type { Command } from 'commander';
import { columnOf } from '../../core/dense.js';
import { OrthantError } from '../../core/errors.js';
import type { Matrix64 } from '../../core/matrix.js';
import type { RunOptions } from '../../core/run.js';
import type { Table } from '../../core/table.js';
import type { Model } from '../../models/model.js';
import { addCommonFlags, parseList, parseNumber, type CommonFlags } from '../flags.js';
import { addInputFlags, openInput } from '../input.js';
import { withProgress } from '../progress.js';
import { addRowFlags, openRows, outputColumn, type OutputColumn, type RowFlags, type Rows } from '../rows.js';
import { columnTypes, openPredictor } from '../saved-model.js';

interface Extras {
  keep?: string[];
  probabilities?: boolean;
  interval?: number | true;
  quantiles?: number[];
}

type Flags = CommonFlags & RowFlags & Extras;

function named(matrix: Matrix64, names: readonly string[]): OutputColumn[] {
  return names.map((name, j) => ({ name, values: columnOf(matrix, j) }));
}

/** Calls a method that only some models have. */
function ask(model: Model, method: string, flag: string, ...args: unknown[]): Promise<Matrix64> {
  const found: unknown = Reflect.get(model, method);
  if (typeof found === 'function') return Reflect.apply(found, model, args) as Promise<Matrix64>;
  throw new OrthantError(
    'ERR_INVALID_ARGUMENT',
    `This ${model.method} model cannot give ${flag}; drop that flag.`,
  );
}

async function predictRows(model: Model, table: Table, extras: Extras, options: RunOptions): Promise<Rows> {
  const { keep = [], probabilities, interval, quantiles } = extras;
  const columns = keep.map((name) => outputColumn(table.column(name), table.rows));
  const predictions = await model.predict(table, options);
  if ('columns' in predictions) {
    const names = Array.from(
      { length: predictions.columns },
      (_, j) => `prediction_${model.parts.target.names?.[j] ?? j}`,
    );
    columns.push(...named(predictions, names));
  } else columns.push({ name: 'prediction', values: predictions });
  if (probabilities) {
    const names = (model.labels ?? []).map((label) => `probability_${String(label)}`);
    columns.push(
      ...named(await ask(model, 'predictProbabilities', '--probabilities', table, options), names),
    );
  }
  if (interval !== undefined) {
    const level = interval === true ? undefined : interval;
    columns.push(
      ...named(await ask(model, 'predictInterval', '--interval', table, { ...options, level }), [
        'lower',
        'upper',
      ]),
    );
  }
  if (quantiles) {
    const names = quantiles.map((share) => `quantile_${share}`);
    columns.push(
      ...named(await ask(model, 'predictQuantiles', '--quantiles', table, quantiles, options), names),
    );
  }
  return columns;
}

async function action(modelPath: string, path: string, given: Flags): Promise<void> {
  const { output, flags: rest } = openRows(given);
  const { input, flags } = openInput(rest);
  const { seed, threads, backend } = flags;
  const model = await openPredictor(modelPath, flags);
  const live = input.isLive(path);
  await withProgress(async ({ onProgress }) => {
    // A bar would run into rows that go to the same terminal.
    const reading = {
      types: columnTypes(model),
      onProgress: output.usesStdout && process.stdout.isTTY ? undefined : onProgress,
    };
    async function* batches(): AsyncGenerator<Rows> {
      for await (const table of input.batches(path, reading)) {
        if (table.rows > 0) yield await predictRows(model, table, flags, { seed, threads, backend });
      }
    }
    await output.write(batches(), { live });
  });
}

export function addPredict(program: Command): void {
  const command = program
    .command('predict')
    .description('write a prediction for each row of a file')
    .argument('<model>', 'a model that orthant fit saved')
    .argument('<file>', 'a data file, or - for standard input')
    .option('--keep <a,b>', 'columns of the file to write beside the predictions', parseList)
    .option('--probabilities', 'add the probability of each class')
    .option(
      '--interval [level]',
      'add bounds that hold the true value this often (default: 0.9)',
      parseNumber,
    )
    .option('--quantiles <a,b>', 'add these quantiles, if the model is a density', (text) =>
      parseList(text).map(parseNumber),
    );
  addCommonFlags(addInputFlags(addRowFlags(command))).action(action);
}
