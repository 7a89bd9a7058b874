// The flags that commands share, and the parsers of flag values. The library checks their ranges.
import { InvalidArgumentError, Option, type Command } from 'commander';
import { BACKEND_CHOICES, type RunOptions } from '../core/run.js';

export interface CommonFlags extends Pick<RunOptions, 'seed' | 'threads' | 'backend'> {
  json?: boolean;
}

export function parseNumber(text: string): number {
  if (text.trim() === '' || Number.isNaN(Number(text)))
    throw new InvalidArgumentError('It must be a number.');
  return Number(text);
}

export function parseList(text: string): string[] {
  return text.split(',').map((item) => item.trim());
}

export function addCommonFlags(command: Command): Command {
  return command
    .option('--json', 'print the result as JSON')
    .option('--seed <n>', 'make the result repeatable (default: a fresh seed)', parseNumber)
    .option('--threads <n>', 'the most threads to use (default: all cores)', parseNumber)
    .addOption(new Option('--backend <name>', 'where to compute (default: auto)').choices(BACKEND_CHOICES));
}
