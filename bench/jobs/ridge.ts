import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fitKernelRidge } from 'orthant/learn';
import { packageRoot } from '#lib/backend/loader/locate';
import { rowOf } from '#lib/core/matrix';
import { seeded } from '../lib/data.js';
import type { Job } from '../lib/job.js';
import { regression, ridgeSettings } from '../lib/regression.js';

function ridge(rows: number, centers?: number): Job['prepare'] {
  return (options) => {
    const { x, y } = regression(rows, 1);
    return async () => {
      const model = await fitKernelRidge(x, y, { ...options, ...ridgeSettings(rows), centers, seed: 1 });
      return `${String(model.settings.solver)}, ${model.iterations ?? 0} iterations`;
    };
  };
}

function prediction(isOneByOne: boolean): Job['prepare'] {
  return async (options) => {
    const { x, y } = regression(1000, 1);
    const model = await fitKernelRidge(x, y, { ...options, ...ridgeSettings(1000) });
    const batch = regression(100_000, 2).x;
    const rows = Array.from({ length: batch.rows }, (_, i) => rowOf(batch, i));
    return () => (isOneByOne ? rows.map((row) => model.predictOne(row)) : model.predict(batch));
  };
}

/** The whole command on a table the size of kin8nm's training part, from a like arm of eight joints. */
const fitCommand: Job['prepare'] = ({ backend = 'auto' }) => {
  const random = seeded(1);
  const lines = Array.from({ length: 6554 }, () => {
    const angles = Array.from({ length: 8 }, () => Math.PI * (random.uniform() - 0.5));
    let [heading, east, north] = [0, 0, 0];
    for (const angle of angles)
      [east, north] = [east + Math.cos((heading += angle)), north + Math.sin(heading)];
    return [...angles, Math.hypot(east - 1, north - 1) + 0.3 * random.normal()].join();
  });
  const folder = mkdtempSync(join(tmpdir(), 'orthant-bench-'));
  process.on('exit', () => {
    rmSync(folder, { recursive: true });
  });
  writeFileSync(join(folder, 'arm.csv'), ['a,b,c,d,e,f,g,h,y', ...lines].join('\n'));
  const command = [
    join(packageRoot(), 'dist', 'cli', 'main.js'),
    'fit',
    'arm.csv',
    '--target',
    'y',
    '--out',
    'arm.model',
  ];
  return () =>
    execFileSync(process.execPath, [...command, '--seed', '1', '--backend', backend], { cwd: folder });
};

export const jobs: Job[] = [
  { name: 'ridge-exact', prepare: ridge(10_000), target: { peer: 'ridge-exact', faster: 4 } },
  {
    name: 'ridge-nystrom',
    prepare: ridge(100_000, 2000),
    target: { peer: 'ridge-nystrom', faster: 5 },
    megabytes: 400,
  },
  {
    name: 'ridge-million',
    prepare: ridge(1e6, 2000),
    target: { ours: 'ridge-nystrom', within: 11 },
    megabytes: 1000,
  },
  { name: 'predict-batch', prepare: prediction(false) },
  { name: 'predict-one', prepare: prediction(true), target: { ours: 'predict-batch', within: 10 } },
  { name: 'fit-command', prepare: fitCommand, target: { peer: 'ridge-exact', within: 0.5 } },
];
