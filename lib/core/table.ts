import { OrthantError } from './errors.js';
import { quote, suggestion } from './words.js';

/** A missing value is NaN. A date is milliseconds since 1970, in UTC. */
export interface NumberColumn {
  readonly name: string;
  readonly type: 'numeric' | 'date';
  readonly values: Float64Array;
}

/** Row i holds `levels[codes[i]]`, and -1 is a missing value. In text, most values occur once. */
export interface LabelColumn {
  readonly name: string;
  readonly type: 'categorical' | 'text';
  readonly codes: Int32Array;
  readonly levels: readonly string[];
}

/** Every value is missing. */
export interface EmptyColumn {
  readonly name: string;
  readonly type: 'empty';
}

export type Column = NumberColumn | LabelColumn | EmptyColumn;
export type ColumnType = Column['type'];

/** Where a table came from, for messages. */
export interface TableSource {
  /** A path, or the name of the argument. */
  readonly name: string;
  /** The place of a row in the source, such as "line 12". */
  readonly locate: (row: number) => string;
  /** What the reader had to guess or leave out. */
  readonly warnings: readonly string[];
}

export function holdsNumbers(column: Column): column is NumberColumn {
  return column.type === 'numeric' || column.type === 'date';
}

function foldName(name: string): string {
  return name.trim().toLowerCase();
}

function pickRows(column: Column, rows: ArrayLike<number>): Column {
  if (column.type === 'empty') return column;
  if (holdsNumbers(column)) return { ...column, values: pick(column.values, new Float64Array(rows.length)) };
  return { ...column, codes: pick(column.codes, new Int32Array(rows.length)) };

  function pick<Values extends Float64Array | Int32Array>(from: Values, to: Values): Values {
    for (let i = 0; i < rows.length; i++) to[i] = from[rows[i]];
    return to;
  }
}

/** Named, typed columns of equal length, as `readTable` returns them. */
export class Table {
  // null marks a folded name that several columns share.
  readonly #byFoldedName = new Map<string, Column | null>();
  readonly #byName = new Map<string, Column>();

  constructor(
    readonly columns: readonly Column[],
    readonly rows: number,
    readonly source: TableSource,
  ) {
    for (const column of columns) {
      const folded = foldName(column.name);
      this.#byName.set(column.name, column);
      this.#byFoldedName.set(folded, this.#byFoldedName.has(folded) ? null : column);
    }
  }

  get names(): string[] {
    return this.columns.map(({ name }) => name);
  }

  /** The column of this name, or else the only one that differs from it in letter case or padding. */
  find(name: string): Column | undefined {
    return this.#byName.get(name) ?? this.#byFoldedName.get(foldName(name)) ?? undefined;
  }

  /** As `find`, but an unknown name is an error. */
  column(name: string): Column {
    const column = this.find(name);
    if (column) return column;
    const message = `${this.source.name} has no column ${quote(name)}. ${suggestion(name, this.names)}`;
    throw new OrthantError('ERR_UNKNOWN_COLUMN', message);
  }

  /** A table of the given rows, in that order. */
  selectRows(rows: ArrayLike<number>): Table {
    const columns = this.columns.map((column) => pickRows(column, rows));
    return new Table(columns, rows.length, {
      ...this.source,
      locate: (row) => this.source.locate(rows[row]),
    });
  }

  /** A cell's place for a message, such as `sales.csv, line 3, column "price"`. */
  place(row: number, column: Column): string {
    return `${this.source.name}, ${this.source.locate(row)}, column ${quote(column.name)}`;
  }
}
