// Times our jobs and their peers in one run, and prints each ratio beside its target.
//   npm run bench [-- JOB...] [--backend NAME]     a JOB may also be the start of several names
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { rounded } from '#lib/cli/output';
import { checkChoice } from '#lib/core/checks';
import { BACKEND_CHOICES } from '#lib/core/run';
import { suggestion } from '#lib/core/words';
import { backendInfo } from 'orthant';
import { main, ROOT } from './lib/discover.js';
import { allJobs, type Job, type Timing } from './lib/job.js';

// Debian's packages install for the system's Python alone.
const PYTHON = process.env.PYTHON ?? (existsSync('/usr/bin/python3') ? '/usr/bin/python3' : 'python3');

const timings = new Map<string, Timing>();

/** Runs a command that prints one timing, at most once. */
function timeOnce(command: string, args: string[], advice = ''): Timing {
  const key = args.join(' ');
  try {
    const run = (): string =>
      execFileSync(command, args, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });
    const timing = timings.get(key) ?? (JSON.parse(run()) as Timing);
    timings.set(key, timing);
    return timing;
  } catch (cause) {
    throw new Error(`${key} failed. ${advice}`, { cause });
  }
}

function timeOurs(name: string, backend: string): Timing {
  return timeOnce(process.execPath, ['--expose-gc', join(__dirname, 'time-job.js'), name, backend]);
}

function timePeer(name: string, script = 'peers.py'): Timing {
  const advice =
    'The peers need: apt-get install python3-sklearn python3-pot python3-pandas libopenblas0-pthread';
  return timeOnce(PYTHON, [join(ROOT, 'bench', script), name], advice);
}

function report({ name, target, megabytes }: Job, backend: string): void {
  const ours = timeOurs(name, backend);
  const parts = [`${rounded(ours.seconds)} s`];
  let met = ours.megabytes <= (megabytes ?? Infinity);
  if (target) {
    const isPeer = 'peer' in target;
    const { seconds } = isPeer ? timePeer(target.peer, target.script) : timeOurs(target.ours, backend);
    const other = `${isPeer ? `peer ${target.peer}` : `our ${target.ours}`} (${rounded(seconds)} s)`;
    if ('faster' in target) {
      parts.push(`${rounded(seconds / ours.seconds)} times as fast as ${other}, target ${target.faster}`);
      met &&= seconds / ours.seconds >= target.faster;
    } else {
      parts.push(
        `${rounded(ours.seconds / seconds)} times the time of ${other}, target at most ${target.within}`,
      );
      met &&= ours.seconds / seconds <= target.within;
    }
  }
  if (megabytes) parts.push(`${Math.round(ours.megabytes)} MB, target under ${megabytes}`);
  if (ours.note) parts.push(ours.note);
  const verdict = (target ?? megabytes) ? (met ? 'met' : 'MISSED') : '';
  console.log(`${verdict.padEnd(7)}${name.padEnd(26)}${parts.join('; ')}`);
}

main(async () => {
  const { values, positionals } = parseArgs({
    options: { backend: { type: 'string' } },
    allowPositionals: true,
  });
  const backend = checkChoice('--backend', values.backend ?? 'cpu', BACKEND_CHOICES);
  const jobs = await allJobs();
  const chosen = positionals.flatMap((wanted) => {
    const exact = jobs.filter(({ name }) => name === wanted);
    const found = exact.length > 0 ? exact : jobs.filter(({ name }) => name.startsWith(wanted));
    if (found.length > 0) return found;
    const names = jobs.map(({ name }) => name);
    throw new Error(`There is no job ${wanted}. ${suggestion(wanted, names)}`);
  });
  if (backend === 'cuda' && backendInfo().gpu === null) {
    console.log(`Skipped: nothing was timed. ${backendInfo().notes[0]}`);
    return true;
  }
  const { cpuLevel, threads } = backendInfo({ backend });
  console.log(`${cpus()[0].model}, ${threads} threads, backend ${backend}, level ${cpuLevel ?? 'none'}`);
  // A miss is a finding, not a failure: timings depend on the machine.
  for (const job of chosen.length > 0 ? chosen : jobs) report(job, backend);
  return true;
});
