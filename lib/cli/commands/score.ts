import type { Command } from 'commander';
import { OrthantError } from '../../core/errors.js';
import { Table, type Column } from '../../core/table.js';
import { counted } from '../../core/words.js';
import type { Model } from '../../models/model.js';
import { labeledRows } from '../../models/target-column.js';
import { addCommonFlags, parseList, type CommonFlags } from '../flags.js';
import { addInputFlags, openInput } from '../input.js';
import { printJson, printLines, printWarning } from '../output.js';
import { withProgress } from '../progress.js';
import { columnTypes, openPredictor } from '../saved-model.js';
import { describeScore } from './fit-text.js';

type Flags = CommonFlags & { target?: string };

function targetColumns({ parts }: Model, table: Table, given?: string): Column[] {
  const { named, targetPosition, sourceColumns } = parts.encoder.state;
  if (given !== undefined)
    return (parts.target.columns > 1 && !parts.target.labels ? parseList(given) : [given]).map((name) =>
      table.column(name),
    );
  if (
    (!named || table.source.unnamed) &&
    targetPosition !== undefined &&
    table.columns.length === sourceColumns + 1
  ) {
    return [table.columns[targetPosition]];
  }
  if (parts.target.names && named) return parts.target.names.map((name) => table.column(name));
  throw new OrthantError(
    'ERR_INVALID_ARGUMENT',
    'The model does not know which column holds the true values; name it with --target.',
  );
}

async function action(modelPath: string, path: string, given: Flags): Promise<void> {
  const { input, flags } = openInput(given);
  const { json, target, ...options } = flags;
  const model = await openPredictor(modelPath, options);
  const whole = await input.read(path, { types: columnTypes(model) });
  const { table, targets, warnings } = labeledRows(whole, targetColumns(model, whole, target));
  warnings.unshift(...whole.source.warnings);
  const rows =
    model.parts.encoder.state.named && !table.source.unnamed
      ? table
      : new Table(
          table.columns.filter((column) => !targets.columns.includes(column)),
          table.rows,
          table.source,
        );
  const score = await withProgress((controls) =>
    model.score(rows, targets, { ...options, ...controls, onWarning: (message) => warnings.push(message) }),
  );
  warnings.forEach(printWarning);
  if (json) printJson({ ...score, warnings });
  else printLines([`${describeScore(score)}, on ${counted(score.rows, 'row')}`]);
}

export function addScore(program: Command): void {
  const command = program
    .command('score')
    .description("measure a model's predictions against the true values in a file")
    .argument('<model>', 'a model that orthant fit saved')
    .argument('<file>', 'a data file, or - for standard input')
    .option('--target <column>', 'the column of true values (default: the one it was trained on)');
  addCommonFlags(addInputFlags(command)).action(action);
}
