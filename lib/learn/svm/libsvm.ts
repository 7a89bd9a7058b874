// Models and data in the files of LIBSVM (Chang and Lin 2011).
import { readFile } from 'node:fs/promises';
import { selectBackend } from '../../backend/select.js';
import { checkOptions, checkText, invalid } from '../../core/checks.js';
import { fileError } from '../../core/errors.js';
import { Run, RUN_OPTIONS, type RunOptions } from '../../core/run.js';
import { describe } from '../../core/words.js';
import { writeWholeFile } from '../../core/write-file.js';
import type { Label } from '../../models/target.js';
import { readTable } from '../../tables/index.js';
import { libsvmDataOf, type LibsvmData } from './libsvm-data.js';
import { cannotWrite, formatModel, parseModel, type TextFile } from './libsvm-text.js';
import { plainEncoder, SvmModel } from './model.js';

/**
 * Reads lines such as `+1 3:0.5 7:1` into a dense matrix and its labels.
 * @example
 * const { x, y } = await readLibsvmData('a9a');
 */
export async function readLibsvmData(
  path: string,
  options: Pick<RunOptions, 'signal' | 'onProgress' | 'maxMemory'> = {},
): Promise<LibsvmData> {
  checkOptions('readLibsvmData', options, ['signal', 'onProgress', 'maxMemory']);
  return libsvmDataOf(await readTable(path, { ...options, format: 'libsvm' }));
}

async function readLines(path: string): Promise<TextFile> {
  const text = await readFile(checkText('path', path), 'utf8').catch((error: unknown) => {
    throw fileError('read', path, error);
  });
  return { name: path, lines: text.split(/\r\n?|\n/) };
}

/**
 * Opens a model that `svm-train` wrote, of any type and any kernel but a precomputed one.
 * @example
 * const labels = await (await readLibsvmModel('a9a.model')).predict(x);
 */
export async function readLibsvmModel(path: string, options: RunOptions = {}): Promise<SvmModel> {
  checkOptions('readLibsvmModel', options, RUN_OPTIONS);
  const run = Run.start('reading', options);
  const {
    type,
    machine,
    sigmoids,
    labels: given = type === 'one_class' ? [1, -1] : undefined,
  } = await parseModel(await readLines(path), run);
  run.report(1);
  const labels = given?.toSorted((a, b) => a - b);
  const training = {
    method: type === 'one_class' ? 'one-class-svm' : 'svm',
    settings: { kernel: machine.kernel.spec },
    ...{ rows: 0, seed: run.seed, backend: selectBackend(run.backend).name, converged: true, warnings: [] },
  };
  const target = { labels, columns: labels && labels.length > 2 ? labels.length : 1 };
  const order = given?.map((label) => labels?.indexOf(label) ?? 0) ?? [];
  const parts = { encoder: plainEncoder(machine.vectors.columns), target, training, backend: run.backend };
  return new SvmModel(parts, { type, machine, order, sigmoids, isOpenEnded: true });
}

function wholeLabel(label: Label): number {
  if (typeof label === 'number' && label === (label | 0)) return label;
  throw cannotWrite(`the label ${describe(label)}, which is not a 32-bit whole number`);
}

/**
 * Writes a model for `svm-predict`. The format has no place for text labels, scaling or categories.
 * @example
 * await writeLibsvmModel(await fitSvm(x, y), 'a9a.model');
 */
export async function writeLibsvmModel(model: SvmModel, path: string): Promise<void> {
  if (!(model instanceof SvmModel)) throw invalid('model', 'a model from fitSvm or readLibsvmModel', model);
  const { inputs, sourceColumns, centers } = model.parts.encoder.state;
  if (centers) throw cannotWrite('the scaling of a standardized model');
  if (
    inputs.length !== sourceColumns ||
    inputs.some((input) => input.type !== 'numeric' || input.flagsMissing)
  ) {
    throw cannotWrite('a model of categories, dates, gaps or unused columns');
  }
  const { type, machine, order, sigmoids } = model.fields;
  const labels = type.endsWith('svc')
    ? order.map((place) => wholeLabel(model.labels?.[place] ?? NaN))
    : undefined;
  await writeWholeFile(checkText('path', path), formatModel({ type, machine, labels, sigmoids }));
}
