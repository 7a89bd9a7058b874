import { Option, type Command } from 'commander';
import { compare, METHODS, P_VALUE_METHODS, RATES } from '../../compare/compare.js';
import { compareGroups, type CompareOptions, type CompareResult } from '../../compare/index.js';
import { MISSING_RULES } from '../../core/complete-rows.js';
import { OrthantError } from '../../core/errors.js';
import { addCommonFlags, parseList, parseNumber, type CommonFlags } from '../flags.js';
import { addInputFlags, openInput, type Input } from '../input.js';
import { EXIT, printJson, printLines, printWarning } from '../output.js';
import { withProgress } from '../progress.js';
import { describeComparison } from './compare-text.js';

type Flags = CommonFlags & CompareOptions & { by?: string; check?: boolean };

function usage(message: string): OrthantError {
  return new OrthantError('ERR_INVALID_ARGUMENT', message);
}

async function compareFiles(
  input: Input,
  [first, second]: [string, string | undefined],
  by: string | undefined,
  options: CompareOptions,
): Promise<{ result: CompareResult; names: [string, string] }> {
  if (second === undefined && by !== undefined) {
    const table = await input.read(first);
    const result = await withProgress((controls) => compareGroups(table, { ...options, ...controls, by }));
    const isNumeric = result.groups.every((group) => !Number.isNaN(Number(group)));
    const [a, b] = result.groups.map((group) => (isNumeric ? `${by} ${group}` : group));
    return { result, names: [a, b] };
  }
  if (second === undefined || by !== undefined) throw usage('Name two files, or one file and --by COLUMN.');
  if (first === '-' && second === '-') throw usage('Only one of the two files can be standard input.');
  const [a, b] = [await input.read(first), await input.read(second)];
  const result = await withProgress((controls) => compare(a, b, { ...options, ...controls }));
  return { result, names: [a.source.name, b.source.name] };
}

async function action(first: string, second: string | undefined, given: Flags): Promise<void> {
  const { input, flags } = openInput(given);
  const { by, check, json, ...options } = flags;
  if (check && options.permutations === 0) throw usage('--check needs a p-value; drop --permutations 0.');
  const { result, names } = await compareFiles(input, [first, second], by, options);
  result.warnings.forEach(printWarning);
  if (json) printJson(result);
  else printLines(describeComparison(result, names));
  if (check && result.differ) process.exitCode = EXIT.failedCheck;
}

export function addCompare(program: Command): void {
  const choice = (flags: string, help: string, choices: readonly string[]): Option =>
    new Option(flags, `${help} (default: ${choices[0]})`).choices(choices);
  const command = program
    .command('compare')
    .description('test whether two files, or two groups of rows in one file, differ, and show where')
    .argument('<file>', 'a data file, or - for standard input')
    .argument('[other]', 'the file to compare it with')
    .option('--by <column>', 'compare the two groups of rows that this column names')
    .option('--columns <a,b>', 'the columns to use (default: every numeric one)', parseList)
    .addOption(choice('--method <name>', 'the measure of difference', METHODS))
    .option(
      '--permutations <n>',
      'shuffles for the p-value; 0 gives the distance alone (default: 999)',
      parseNumber,
    )
    .addOption(choice('--p-value-method <name>', 'how to get the p-value', P_VALUE_METHODS))
    .addOption(choice('--rate <name>', 'the cell probabilities of the analytic p-value', RATES))
    .option(
      '--alpha <level>',
      'the samples differ if the p-value is at most this (default: 0.05)',
      parseNumber,
    )
    .option('--check', 'exit with code 1 if the samples differ')
    .addOption(choice('--missing <rule>', 'what to do with a row that has a gap', MISSING_RULES));
  addCommonFlags(addInputFlags(command)).action(action);
}
