import { inspectData, toTable } from '../core/data.js';
import { messageOf, OrthantError } from '../core/errors.js';
import type { Table } from '../core/table.js';

export function parseJson(name: string, text: string): Table {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (cause) {
    throw new OrthantError('ERR_PARSE', `${name} is not valid JSON. ${messageOf(cause)}.`, { cause });
  }
  return toTable(name, inspectData(name, value));
}
