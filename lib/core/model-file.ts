// Saves and opens every kind of model and checkpoint. docs/model-file.md gives the format.
import { readFile } from 'node:fs/promises';
import { checkChoice, checkOptions, checkRecord, checkText, invalid, isRecord } from './checks.js';
import { codeOf, fileError, messageOf, OrthantError } from './errors.js';
import { typedArrayName } from './matrix.js';
import { BACKEND_CHOICES, type RunOptions } from './run.js';
import { decodeTensors, encodeTensors, type Tensor, type TensorValues } from './safetensors.js';
import { quote } from './words.js';
import { writeWholeFile } from './write-file.js';

const FORMAT = 'orthant';
const VERSION = 1;
const BLANK_CHECKSUM = '0'.repeat(64);

export interface LoadOptions extends Pick<RunOptions, 'backend'> {
  /** The user's own functions or objects that the model was saved with, by name. */
  functions?: Readonly<Record<string, unknown>>;
}

/** Rebuilds a model from its saved state, which it checks as it would a caller's arguments. */
export type Opener<Model> = (state: Record<string, unknown>, options: LoadOptions) => Model;

function sha256(bytes: Buffer): string {
  // Loading node:crypto takes longer than loading the rest of the library's core.
  return process.getBuiltinModule('node:crypto').createHash('sha256').update(bytes).digest('hex');
}

/** Moves each typed array into `tensors` under its path, and tags the numbers that JSON cannot hold. */
function flatten(value: unknown, path: string, tensors: Map<string, Tensor>, shape?: number[]): unknown {
  if (typeof value === 'number' && Object.is(value, -0)) return { $number: '-0' };
  if (typeof value === 'number') return Number.isFinite(value) ? value : { $number: String(value) };
  if (typeof value === 'function') throw invalid(path, 'data that can be saved', value);
  if (typedArrayName(value)) {
    const values = value as TensorValues;
    tensors.set(path, { values, shape: shape ?? [values.length] });
    return { $tensor: path };
  }
  if (Array.isArray(value)) return value.map((item, i) => flatten(item, `${path}.${i}`, tensors));
  if (!isRecord(value)) return value;
  const { rows, columns } = value;
  const matrixShape = typeof rows === 'number' && typeof columns === 'number' ? [rows, columns] : undefined;
  const entries = Object.entries(value).map(([key, item]) => [
    key,
    flatten(item, path ? `${path}.${key}` : key, tensors, key === 'data' ? matrixShape : undefined),
  ]);
  return Object.fromEntries(entries);
}

/**
 * `state` is a tree of plain data, typed arrays and matrices, and is copied before this returns.
 * Its keys are ours: a user's names belong in its values.
 */
export async function saveModelFile(path: string, kind: string, state: object): Promise<void> {
  checkText('path', path);
  const tensors = new Map<string, Tensor>();
  const settings = JSON.stringify(flatten(state, '', tensors));
  const metadata = { format: FORMAT, version: String(VERSION), checksum: BLANK_CHECKSUM, kind, settings };
  const file = encodeTensors(metadata, tensors);
  file.write(sha256(file), file.indexOf(BLANK_CHECKSUM));
  await writeWholeFile(path, file);
}

function matchesChecksum(file: Buffer, checksum: unknown): boolean {
  if (typeof checksum !== 'string' || !file.includes(checksum)) return false;
  file.write(BLANK_CHECKSUM, file.indexOf(checksum));
  return sha256(file) === checksum;
}

function decode<Model>(
  path: string,
  file: Buffer,
  kinds: Record<string, Opener<Model>>,
  options: LoadOptions,
): Model {
  const refuse = (problem: string): OrthantError => new OrthantError('ERR_MODEL_FILE', `${path} ${problem}.`);
  if (!file.subarray(0, 256).includes(`"format":"${FORMAT}"`)) throw refuse('is not an orthant model file');
  const contents = decodeTensors(file);
  const { version, checksum, kind, settings } = contents.metadata;
  if (Number(version) > VERSION) {
    throw refuse(
      `has format version ${Number(version)}, and this orthant reads up to ${VERSION}; upgrade it`,
    );
  }
  if (!matchesChecksum(file, checksum))
    throw refuse('was cut short or altered; restore it, or save it again');
  const name = checkText('kind', kind);
  if (!Object.hasOwn(kinds, name)) throw refuse(`holds a ${quote(name)}, which needs a newer orthant`);
  const tensors = contents.tensors();
  const state: unknown = JSON.parse(checkText('settings', settings), (_, value: unknown) => {
    if (!isRecord(value)) return value;
    if (typeof value.$number === 'string') return Number(value.$number);
    return typeof value.$tensor === 'string' ? tensors.get(value.$tensor)?.values : value;
  });
  return kinds[name](checkRecord('settings', state), options);
}

/** Opens a file with the opener of its kind. */
export async function openModelFile<Model>(
  path: string,
  kinds: Record<string, Opener<Model>>,
  options: LoadOptions,
): Promise<Model> {
  checkOptions('loadModel', options, ['functions', 'backend']);
  checkChoice('backend', options.backend ?? 'auto', BACKEND_CHOICES);
  const file = await readFile(checkText('path', path)).catch((error: unknown) => {
    throw fileError('read', path, error);
  });
  try {
    return decode(path, file, kinds, options);
  } catch (cause) {
    if (['ERR_MODEL_FILE', 'ERR_BACKEND', 'ERR_MEMORY', 'ERR_CALLBACK'].includes(codeOf(cause) ?? ''))
      throw cause;
    const message = `${path} is damaged; restore it, or save it again. ${messageOf(cause)}`;
    throw new OrthantError('ERR_MODEL_FILE', message, { cause });
  }
}

/** The user's own function or object that a model was saved with. */
export function savedFunction({ functions }: LoadOptions, name: string): unknown {
  if (isRecord(functions) && Object.hasOwn(functions, name)) return functions[name];
  const advice = `pass it as loadModel(path, { functions: { ${quote(name)}: ... } })`;
  throw new OrthantError('ERR_MODEL_FILE', `The model was saved with your own ${quote(name)}; ${advice}.`);
}
