// LIBSVM's text format for models.
import { OrthantError } from '../../core/errors.js';
import { bindKernel, type Kernel, type KernelSpec } from '../../core/kernel.js';
import { tabulate } from '../../core/dense.js';
import { rowOf, zeros, type Matrix64 } from '../../core/matrix.js';
import type { Run } from '../../core/run.js';
import { counted, listed, quote } from '../../core/words.js';
import type { Machine } from './machine.js';

export const SVM_TYPES = ['c_svc', 'nu_svc', 'one_class', 'epsilon_svr', 'nu_svr'] as const;
export type SvmType = (typeof SVM_TYPES)[number];

const KERNEL_TYPES = ['linear', 'polynomial', 'rbf', 'sigmoid'] as const;
const KEYS =
  'svm_type kernel_type degree gamma coef0 nr_class total_sv rho label probA probB prob_density_marks nr_sv'.split(
    ' ',
  );
const NUMBER = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

/** What a model file says. */
export interface LibsvmModel {
  type: SvmType;
  machine: Machine;
  /** The label of each group, for classes. */
  labels?: number[];
  /** A slope and an offset for each pair. The file has their negatives, as probA and probB. */
  sigmoids?: Matrix64;
}

export interface TextFile {
  name: string;
  lines: readonly string[];
}

/** The words of one line. */
class Line {
  readonly words: string[];

  constructor(
    readonly file: TextFile,
    readonly index: number,
  ) {
    this.words = file.lines[index].match(/\S+/g) ?? [];
  }

  error(problem: string): OrthantError {
    return new OrthantError('ERR_PARSE', `${this.file.name}, line ${this.index + 1}: ${problem}.`);
  }

  number(word: string): number {
    if (NUMBER.test(word) && Number.isFinite(Number(word))) return Number(word);
    throw this.error(`${quote(word)} is not a finite number`);
  }
}

/** Lines of `lead` numbers and then index:value pairs, as two dense matrices. */
async function readVectors(
  file: TextFile,
  from: number,
  lead: number,
  run: Run,
): Promise<[leads: Matrix64, points: Matrix64]> {
  const parsed: Float64Array[] = [];
  let columns = 1;
  for (let index = from; index < file.lines.length; index++) {
    const line = new Line(file, index);
    if (line.words.length === 0) continue;
    if (line.words.length < lead || line.words[lead - 1].includes(':'))
      throw line.error(`expected ${counted(lead, 'number')} before the index:value pairs`);
    const numbers = line.words.slice(0, lead).map((word) => line.number(word));
    let last = 0;
    for (const word of line.words.slice(lead)) {
      const position = Number(/^(\d{1,9}):/.exec(word)?.[1]);
      if (Number.isNaN(position)) throw line.error(`${quote(word)} is not a pair such as 3:0.5`);
      if (position <= last)
        throw line.error(`index ${position} is out of order; indices rise, and start from 1`);
      numbers.push((last = position), line.number(word.slice(word.indexOf(':') + 1)));
    }
    columns = Math.max(columns, last);
    parsed.push(Float64Array.from(numbers));
    if (index % 64 === 0) await run.breathe(index / file.lines.length);
  }
  // The kernel, too, takes room for each column.
  const bytes = 8 * (parsed.length + 32) * columns;
  run.requireMemory(
    bytes,
    `${file.name}, as dense rows of ${counted(columns, 'column')},`,
    'use fewer columns',
  );
  const points = zeros(parsed.length, columns);
  parsed.forEach((numbers, i) => {
    for (let k = lead; k < numbers.length; k += 2) points.data[i * columns + numbers[k] - 1] = numbers[k + 1];
  });
  return [tabulate(parsed.length, lead, (i, j) => parsed[i][j]), points];
}

/** The lines before "SV". */
class Header {
  readonly end: Line;
  readonly #lines = new Map<string, Line>();

  constructor(file: TextFile) {
    for (let index = 0; index < file.lines.length; index++) {
      const line = new Line(file, index);
      const key = line.words.at(0);
      if (key === undefined) continue;
      if (key === 'SV') {
        this.end = line;
        return;
      }
      if (!KEYS.includes(key))
        throw line.error(`${quote(key)} does not belong in the header of a LIBSVM model`);
      if (this.has(key)) throw line.error(`${key} is given twice`);
      this.#lines.set(key, line);
    }
    throw new Line(file, file.lines.length - 1).error(
      'the file ends before the line "SV"; it was cut short, or is not a LIBSVM model',
    );
  }

  has(key: string): boolean {
    return this.#lines.has(key);
  }

  line(key: string): Line {
    const line = this.#lines.get(key);
    if (!line) throw this.end.error(`the header lacks ${key}`);
    return line;
  }

  choice<Choice extends string>(key: string, choices: readonly Choice[]): Choice {
    const word = this.line(key).words.slice(1).join(' ');
    const choice = choices.find((candidate) => candidate === word);
    if (choice) return choice;
    if (word === 'precomputed')
      throw this.line(key).error(
        'a precomputed kernel leaves no vectors in the model; train with another kernel',
      );
    throw this.line(key).error(`${key} must be ${listed(choices, 'or')}, not ${quote(word)}`);
  }

  numbers(
    key: string,
    count: number,
    wanted = 'finite',
    isValid: (value: number) => boolean = () => true,
  ): number[] {
    const line = this.line(key);
    const values = line.words.slice(1).map((word) => line.number(word));
    if (values.length !== count)
      throw line.error(`${key} has ${counted(values.length, 'value')}, but needs ${count}`);
    if (!values.every(isValid)) throw line.error(`${key} must be ${wanted}`);
    return values;
  }

  counts(key: string, count: number, least: number, most = 2 ** 31): number[] {
    return this.numbers(
      key,
      count,
      `whole, from ${least} to ${most}`,
      (value) => Number.isInteger(value) && value >= least && value <= most,
    );
  }
}

function readKernel(header: Header): KernelSpec {
  const type = header.choice('kernel_type', KERNEL_TYPES);
  if (type === 'linear') return { type };
  const [gamma] = header.numbers('gamma', 1, 'above 0', (value) => value > 1e-300);
  if (type === 'rbf') return { type: 'gaussian', bandwidth: Math.sqrt(0.5 / gamma) };
  const line = { scale: gamma, offset: header.numbers('coef0', 1)[0] };
  return type === 'sigmoid'
    ? { type, ...line }
    : { type, ...line, degree: header.counts('degree', 1, 1, 64)[0] };
}

function readClasses(
  header: Header,
  total: number,
): Pick<LibsvmModel, 'labels' | 'sigmoids'> & { counts: number[] } {
  const [groups] = header.counts('nr_class', 1, 2);
  const [labels, counts] = [header.numbers('label', groups), header.counts('nr_sv', groups, 0)];
  if (new Set(labels).size < groups) throw header.line('label').error('a label is given twice');
  const added = counts.reduce((a, b) => a + b);
  if (added !== total)
    throw header.line('nr_sv').error(`nr_sv adds up to ${added}, but total_sv is ${total}`);
  if (!header.has('probA')) return { labels, counts };
  const negated = ['probA', 'probB'].map((key) => header.numbers(key, (groups * (groups - 1)) / 2));
  return { labels, counts, sigmoids: tabulate(negated[0].length, 2, (pair, k) => -negated[k][pair]) };
}

export async function parseModel(file: TextFile, run: Run): Promise<LibsvmModel> {
  const header = new Header(file);
  const [type, spec] = [header.choice('svm_type', SVM_TYPES), readKernel(header)];
  const [total] = header.counts('total_sv', 1, 0);
  const { counts, ...classes } = type.endsWith('svc') ? readClasses(header, total) : { counts: [total] };
  const lead = Math.max(1, counts.length - 1);
  const biases = Float64Array.from(
    header.numbers('rho', Math.max(1, (counts.length * lead) / 2)),
    (rho) => -rho,
  );
  const [coefficients, vectors] = await readVectors(file, header.end.index + 1, lead, run);
  if (vectors.rows !== total) {
    throw header
      .line('total_sv')
      .error(
        `total_sv is ${total}, but the file has ${counted(vectors.rows, 'vector')}; it was cut short or altered`,
      );
  }
  // LIBSVM ends every line, so this is the one sign of a file that was cut within its last vector.
  const last = new Line(file, file.lines.length - 1);
  if (last.words.length > 0) throw last.error('the line has no end; the file was cut short');
  return {
    type,
    ...classes,
    machine: { kernel: bindKernel(spec, vectors.columns), vectors, counts, coefficients, biases },
  };
}

function kernelLines({ spec }: Kernel): string[] {
  if ('columns' in spec) return [];
  if (spec.type === 'linear') return ['kernel_type linear'];
  if (spec.type === 'gaussian' && typeof spec.bandwidth === 'number' && !spec.metric) {
    const gamma = 0.5 / spec.bandwidth ** 2;
    // A gamma such as 0.1 comes back as it was, although its square root was rounded on the way.
    const short = Number(gamma.toPrecision(14));
    return [
      'kernel_type rbf',
      `gamma ${Math.abs(short - gamma) < 4 * Number.EPSILON * gamma ? short : gamma}`,
    ];
  }
  if (spec.type !== 'polynomial' && spec.type !== 'sigmoid') return [];
  const degree = spec.type === 'polynomial' ? [`degree ${spec.degree}`] : [];
  return [`kernel_type ${spec.type}`, ...degree, `gamma ${spec.scale}`, `coef0 ${spec.offset}`];
}

export function cannotWrite(problem: string): OrthantError {
  return new OrthantError(
    'ERR_INVALID_ARGUMENT',
    `A LIBSVM file cannot hold ${problem}; use the model's save method.`,
  );
}

/** The text in pieces. Each number has as many digits as it takes to read it back exactly. */
export function* formatModel({ type, machine, labels, sigmoids }: LibsvmModel): Generator<string> {
  const { vectors, coefficients, counts, biases } = machine;
  const kernel = kernelLines(machine.kernel);
  if (kernel.length === 0)
    throw cannotWrite(
      'a kernel other than linear, polynomial, sigmoid or Gaussian with one bandwidth, on all columns',
    );
  const negated = (values: Float64Array): string => values.map((value) => -value).join(' ');
  const lines = [
    `svm_type ${type}`,
    ...kernel,
    `nr_class ${labels?.length ?? 2}`,
    `total_sv ${vectors.rows}`,
    `rho ${negated(biases)}`,
  ];
  if (labels) lines.push(`label ${labels.join(' ')}`);
  if (sigmoids)
    lines.push(
      ...['probA', 'probB'].map((key, k) => `${key} ${negated(sigmoids.data.filter((_, i) => i % 2 === k))}`),
    );
  if (labels) lines.push(`nr_sv ${counts.join(' ')}`);
  let text = `${lines.join('\n')}\nSV\n`;
  for (let i = 0; i < vectors.rows; i++) {
    const pairs = Array.from(rowOf(vectors, i), (value, j) => (value === 0 ? '' : ` ${j + 1}:${value}`));
    text += `${rowOf(coefficients, i).join(' ')}${pairs.join('')}\n`;
    if (text.length < 1 << 16) continue;
    yield text;
    text = '';
  }
  yield text;
}
