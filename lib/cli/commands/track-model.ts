// The model that --model and --params name.
import { access, readFile } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { checkRecord, isRecord } from '../../core/checks.js';
import { callbackError, fileError, messageOf, OrthantError } from '../../core/errors.js';
import { quote, suggestion } from '../../core/words.js';
import { BUILT_IN_MODELS } from '../../particles/models/catalog.js';
import { defineModel, type AnyModel } from '../../particles/models/model.js';

export const MODEL_NAMES = Object.keys(BUILT_IN_MODELS);

export interface NamedModel {
  model: AnyModel;
  /** To override the model's own. */
  params?: object;
}

async function readParams(source: string): Promise<Record<string, unknown>> {
  const isInline = source.trimStart().startsWith('{');
  const text = isInline
    ? source
    : await readFile(source, 'utf8').catch((error: unknown) => {
        throw fileError('read', source, error);
      });
  try {
    return checkRecord('It', JSON.parse(text.trim()));
  } catch (cause) {
    throw new OrthantError(
      'ERR_PARSE',
      `${isInline ? '--params' : source} is not a JSON object. ${messageOf(cause)}`,
      { cause },
    );
  }
}

async function importModel(path: string): Promise<AnyModel> {
  await access(path).catch((error: unknown) => {
    throw fileError('read', path, error);
  });
  const exported = (await import(pathToFileURL(path).href).catch((error: unknown) => {
    throw callbackError(path, error);
  })) as { default?: unknown; model?: unknown };
  const model = exported.model ?? exported.default;
  if (!isRecord(model))
    throw new OrthantError('ERR_INVALID_ARGUMENT', `${path} exports no model; make one its default export.`);
  defineModel(model as unknown as AnyModel);
  return model as unknown as AnyModel;
}

export async function openModel(name: string, source: string | undefined): Promise<NamedModel> {
  const params = source === undefined ? undefined : await readParams(source);
  if (/\.[cm]?js$/.test(name)) return { model: await importModel(name), params };
  const fold = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  const known = MODEL_NAMES.find((candidate) => fold(candidate) === fold(name));
  if (!known)
    throw new OrthantError(
      'ERR_INVALID_ARGUMENT',
      `There is no model ${quote(name)}. ${suggestion(name, MODEL_NAMES)}`,
    );
  try {
    return { model: BUILT_IN_MODELS[known]((params ?? {}) as never) };
  } catch (error) {
    if (params || !(error instanceof OrthantError)) throw error;
    throw new OrthantError(
      error.code,
      `${known} has no default parameters; give them with --params. ${error.message}`,
    );
  }
}
