// A trained model and its scores, in words.
import { isRecord } from '../../core/checks.js';
import { counted } from '../../core/words.js';
import type { Model } from '../../models/model.js';
import type { Score } from '../../models/scores.js';
import { aligned, percent, rounded } from '../output.js';

const MOST_COLUMNS_SHOWN = 10;
const BAR_WIDTH = 30;

export function describeScore({ rmse, mae, r2, accuracy }: Score): string {
  if (accuracy !== undefined) return `accuracy ${rounded(100 * accuracy, 4)}%`;
  const explained = r2 === undefined || Number.isNaN(r2) ? '' : `, R2 ${rounded(r2, 4)}`;
  return `RMSE ${rounded(rmse ?? NaN, 4)}, mean absolute error ${rounded(mae ?? NaN, 4)}${explained}`;
}

/** Lists, such as the path of lambda, are left to --json. */
function describeSettings(settings: Record<string, unknown>): string[] {
  return Object.entries(settings).flatMap(([name, value]) => {
    if (isRecord(value)) return [`${name} (${describeSettings(value).join(', ')})`];
    if (typeof value === 'number') return [`${name} ${Number.isInteger(value) ? value : rounded(value)}`];
    if (typeof value !== 'string' && typeof value !== 'boolean') return [];
    return [name === 'type' ? String(value) : `${name} ${String(value)}`];
  });
}

function describeHeldOut({ heldOut }: Model): string[][] {
  if (!heldOut) return [];
  const { rmse = NaN, accuracy } = heldOut.baseline;
  const baseline =
    accuracy === undefined
      ? `RMSE ${rounded(rmse, 4)} from always guessing the mean`
      : `${describeScore(heldOut.baseline)} from always guessing the commonest class`;
  return [
    ['Held out', `${describeScore(heldOut)}, on ${counted(heldOut.rows, 'row')}`],
    ['Baseline', baseline],
  ];
}

function describeImportance({ importance = [] }: Model): string[] {
  const shown = importance.slice(0, MOST_COLUMNS_SHOWN).filter(({ share }) => share >= 0.001);
  if (shown.length === 0) return [];
  const rows = shown.map(({ name, share }) => [
    name,
    percent(Number(share.toFixed(3))),
    '#'.repeat(Math.round(BAR_WIDTH * share)),
  ]);
  const rest = importance.length - shown.length;
  return [
    '',
    'Columns that matter, by their share of the change in predictions:',
    ...aligned(rows, '  '),
    ...(rest > 0 ? [`  and ${rest} more`] : []),
  ];
}

export function describeFit(model: Model, path: string | undefined): string[] {
  const { target, training } = model.parts;
  const kind = model.labels
    ? `${model.labels.length} ${model.labels.length === 1 ? 'class' : 'classes'}`
    : 'a number';
  const facts = [
    [
      'Target',
      `${target.names?.join(', ') ?? 'y'}: ${kind}, from ${counted(model.columns.length, 'column')} of ${counted(training.rows, 'row')}`,
    ],
    ['Model', [model.method, describeSettings(model.settings).join(', ')].filter(Boolean).join(': ')],
    ...describeHeldOut(model),
    ['Seed', String(model.seed)],
  ];
  return [
    ...aligned(facts),
    ...describeImportance(model),
    '',
    path === undefined ? 'Not saved; add --out MODEL to keep it.' : `Saved to ${path}.`,
  ];
}
