// Runs the papers' experiments on the native backend, and checks each result against its band.
//   npm run reproduce [-- NAME...] [--data DIR] [--json]
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { rounded } from '#lib/cli/output';
import { messageOf } from '#lib/core/errors';
import { suggestion } from '#lib/core/words';
import { backendInfo } from 'orthant';
import { loadModule, main, modulesIn } from './lib/discover.js';
import type { Experiments, Finding } from './lib/experiment.js';

function findDataFile(folder: string | undefined, name: string): string {
  const advice = 'docs/papers.md lists the data sets.';
  if (folder === undefined) throw new Error(`It needs ${name}; name its folder with --data DIR. ${advice}`);
  // npm runs scripts in the package's folder, and keeps the user's in INIT_CWD.
  const path = resolve(process.env.INIT_CWD ?? '.', folder, name);
  if (!existsSync(path)) throw new Error(`${path} is missing. ${advice}`);
  return path;
}

function print({ name, value, low, high }: Finding, json: boolean): boolean {
  const passed = value >= low && value <= high;
  // JSON has no infinity, and null would not compare as an open end.
  const band = { low: Math.max(low, -Number.MAX_VALUE), high: Math.min(high, Number.MAX_VALUE) };
  const text = `${passed ? 'pass' : 'FAIL'}  ${name}: ${rounded(value, 4)} in [${rounded(low, 4)}, ${rounded(high, 4)}]`;
  console.log(json ? JSON.stringify({ name, value, ...band, passed }) : text);
  return passed;
}

main(async () => {
  const options = { data: { type: 'string' }, json: { type: 'boolean', default: false } } as const;
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const known = modulesIn('papers');
  for (const name of positionals) {
    if (!known.includes(name)) throw new Error(`There is no experiment ${name}. ${suggestion(name, known)}`);
  }
  // Throws if the addon does not load.
  backendInfo({ backend: 'cpu' });
  const dataFile = (name: string): string => findDataFile(values.data ?? process.env.ORTHANT_DATA, name);
  const outcomes: boolean[] = [];
  for (const stem of positionals.length > 0 ? positionals : known) {
    try {
      const { experiments } = await loadModule<{ experiments: Experiments }>('papers', stem);
      for await (const finding of experiments({ dataFile })) {
        outcomes.push(print({ ...finding, name: `${stem}: ${finding.name}` }, values.json));
      }
    } catch (error) {
      console.error(`FAIL  ${stem}: ${messageOf(error)}`);
      outcomes.push(false);
    }
  }
  const failed = outcomes.filter((passed) => !passed).length;
  console.error(`${outcomes.length - failed} passed, ${failed} failed`);
  return failed === 0;
});
