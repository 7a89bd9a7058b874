#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command, CommanderError } from 'commander';
import { packageRoot } from '../backend/loader/locate.js';
import { codeOf, messageOf, OrthantError } from '../core/errors.js';
import { addCompare } from './commands/compare.js';
import { addCompress } from './commands/compress.js';
import { addFit } from './commands/fit.js';
import { addForecast } from './commands/forecast.js';
import { addInfo } from './commands/info.js';
import { addMonitor } from './commands/monitor.js';
import { addPower } from './commands/power.js';
import { addPredict } from './commands/predict.js';
import { addResample } from './commands/resample.js';
import { addScore } from './commands/score.js';
import { addTrack } from './commands/track.js';
import { EXIT, printable, printWarning } from './output.js';

function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(join(packageRoot(), 'package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('orthant')
    .description('Two-sample tests, kernel learning and particle methods')
    .version(version)
    .exitOverride();
  addCompare(program);
  addMonitor(program);
  addPower(program);
  addFit(program);
  addPredict(program);
  addScore(program);
  addCompress(program);
  addForecast(program);
  addTrack(program);
  addResample(program);
  addInfo(program);
  return program;
}

function exitCodeOf(error: unknown): number {
  // Commander has printed its own message.
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.done : EXIT.error;
  const code = error instanceof OrthantError ? error.code : 'ERR_INTERNAL';
  process.stderr.write(`error: ${printable(messageOf(error))} [${code}]\n`);
  return EXIT.error;
}

// A reader that has seen enough, such as `head`, closes the pipe.
process.stdout.on('error', (error) =>
  process.exit(codeOf(error) === 'EPIPE' ? undefined : exitCodeOf(error)),
);
process.removeAllListeners('warning').on('warning', ({ message }) => {
  printWarning(message);
});

createProgram()
  .parseAsync()
  .catch((error: unknown) => {
    process.exitCode = exitCodeOf(error);
  });
