// Finds the table in a JSON file that is one object.
import { isRecord } from '../../core/checks.js';
import { OrthantError } from '../../core/errors.js';
import { counted, listed, quote, suggestion } from '../../core/words.js';
import { parseError, type Reading } from '../reading.js';

export interface Found {
  /** The names of the columns, if the items are rows and the document gives them. */
  readonly names?: readonly unknown[];
  /** Records, rows or single values. */
  readonly items: Iterable<unknown>;
}

type Fields = Record<string, unknown>;

/** How many objects deep a list of records is sought. */
const DEEPEST_LIST = 3;

export function isScalar(value: unknown): boolean {
  return typeof value !== 'object' || value === null;
}

function isList(value: unknown): value is unknown[] {
  return Array.isArray(value);
}

function* rowsOf(count: number, row: (i: number) => unknown): Generator {
  for (let i = 0; i < count; i++) yield row(i);
}

/** The lists of records or rows in an object, by their paths. */
function listsIn(fields: Fields, prefix = '', depth = 1): [string, unknown[]][] {
  return Object.entries(fields).flatMap(([key, value]): [string, unknown[]][] => {
    if (isList(value)) return value.length > 0 && !isScalar(value[0]) ? [[prefix + key, value]] : [];
    return isRecord(value) && depth < DEEPEST_LIST ? listsIn(value, `${prefix}${key}.`, depth + 1) : [];
  });
}

/** { columns, data } as pandas splits a table, or a Matrix. */
function splitTable({ columns, data, rows }: Fields): Found | undefined {
  const items = [data, rows].find(isList);
  if (items && isList(columns) && columns.every(isScalar) && items.every(isList))
    return { names: columns, items };
  if (!isList(data) || typeof columns !== 'number' || typeof rows !== 'number') return undefined;
  if (rows * columns !== data.length || columns < 1) return undefined;
  return { items: rowsOf(rows, (i) => data.slice(i * columns, (i + 1) * columns)) };
}

function columnLists(fields: Fields, { table }: Reading): Found | undefined {
  const names = Object.keys(fields).filter((key) => isList(fields[key]));
  if (names.length === 0) return undefined;
  const columns = names.map((name) => fields[name] as unknown[]);
  const odd = columns.findIndex(({ length }) => length !== columns[0].length);
  if (odd >= 0) {
    const found = `${quote(names[0])} has ${counted(columns[0].length, 'value')} but ${quote(names[odd])} has ${columns[odd].length}`;
    throw parseError(
      `In ${table.name}, ${found}. Make the columns equally long, or choose one with --sheet.`,
    );
  }
  const others = Object.keys(fields).filter((key) => !isList(fields[key]));
  if (others.length > 0)
    table.warn(`Skipped what is not a column in ${table.name}: ${listed(others.map(quote))}.`);
  return { names, items: rowsOf(columns[0].length, (i) => columns.map((column) => column[i])) };
}

/** An object of objects, as pandas writes by default: columns by row label, or records by row label. */
function labeledTable(fields: Fields, { table }: Reading): Found | undefined {
  const [outer, parts] = [Object.keys(fields), Object.values(fields)];
  if (!parts.every(isRecord)) return undefined;
  const inner = [...new Set(parts.flatMap((part) => Object.keys(part)))];
  const [outerCounts, innerCounts] = [outer, inner].map((keys) => keys.every((key) => /^\d+$/.test(key)));
  const holdsColumns = outerCounts === innerCounts ? inner.length >= outer.length : innerCounts;
  if (outerCounts === innerCounts) {
    const taken = `its ${counted(outer.length, 'key')} are taken as ${holdsColumns ? 'columns' : 'row labels'}`;
    table.warn(
      `${table.name} is an object of objects, and ${taken}. If that is wrong, write an array of records.`,
    );
  }
  if (!holdsColumns) return { items: parts };
  const cellOf = (part: Fields, key: string): unknown => (Object.hasOwn(part, key) ? part[key] : null);
  return { names: outer, items: rowsOf(inner.length, (i) => parts.map((part) => cellOf(part, inner[i]))) };
}

function chosenPart(fields: Fields, path: string, name: string): unknown {
  const lists = listsIn(fields);
  const part = Object.hasOwn(fields, path) ? fields[path] : lists.find(([key]) => key === path)?.[1];
  if (part !== undefined) return part;
  const known = [...new Set([...Object.keys(fields), ...lists.map(([key]) => key)])];
  throw new OrthantError(
    'ERR_INVALID_ARGUMENT',
    `${name} has no key ${quote(path)}. ${suggestion(path, known)}`,
  );
}

function longestList(fields: Fields, { table }: Reading): Found | undefined {
  const lists = listsIn(fields).sort(([, a], [, b]) => b.length - a.length);
  if (lists.length === 0) return undefined;
  const [[path, items]] = lists;
  // pandas describes its row labels in the schema.
  const key = isRecord(fields.schema) ? fields.schema.primaryKey : undefined;
  if (path === 'data' && isList(key) && key.join() === 'index') {
    table.isRowLabel = (name) => name === 'index';
    return { items };
  }
  const others = [
    ...lists.slice(1).map(([other]) => other),
    ...Object.keys(fields).filter((other) => isList(fields[other]) && other !== path),
  ];
  if (others.length > 0) {
    const rest = listed([...new Set(others)].map(quote), 'or');
    table.warn(`Read the list ${quote(path)} of ${table.name}. For ${rest}, pass --sheet.`);
  }
  return { items };
}

export function tableIn(document: unknown, reading: Reading): Found {
  const { table, options } = reading;
  const value =
    isRecord(document) && options.sheet !== undefined
      ? chosenPart(document, String(options.sheet), table.name)
      : document;
  if (!isRecord(value)) return { items: isList(value) ? value : [value] };
  const found =
    splitTable(value) ??
    longestList(value, reading) ??
    columnLists(value, reading) ??
    labeledTable(value, reading);
  return found ?? { items: [value] };
}
