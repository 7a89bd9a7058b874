// Prints the table in docs/gpu.md: each kernel's registers and shared memory, as the compiler reports
// them, and the occupancy that they allow.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { devNull } from 'node:os';
import { join } from 'node:path';
import { headerFolders } from './lib/headers.mjs';
import { capture, main, root } from './lib/shell.mjs';

const THREADS = 256;

/** What one multiprocessor holds. Each has 65,536 registers, and from sm_80 on keeps 1 kB for each block. */
const LIMITS = {
  75: { threads: 1024, shared: 64 << 10, reserved: 0 },
  80: { threads: 2048, shared: 164 << 10, reserved: 1024 },
  90: { threads: 2048, shared: 228 << 10, reserved: 1024 },
  120: { threads: 1536, shared: 100 << 10, reserved: 1024 },
};

/**
 * @param {string} architecture
 * @returns {{ name: string, registers: number, shared: number }[]}
 */
function usage(architecture) {
  const folder = join(root, 'native', 'cuda');
  const includes = [join(root, 'native'), ...headerFolders()].map((path) => `-I${path}`);
  const flags = [
    '-std=c++20',
    '--expt-relaxed-constexpr',
    `-arch=sm_${architecture}`,
    '-Xptxas=-v',
    '-cubin',
  ];
  return readdirSync(folder)
    .filter((file) => file.endsWith('.cu'))
    .flatMap((file) => {
      const args = [...flags, ...includes, join(folder, file), '-o', devNull];
      const { status, stderr } = spawnSync('nvcc', args, { encoding: 'utf8' });
      if (status !== 0) throw new Error(`nvcc failed on ${file}. ${stderr}`);
      return [
        ...stderr.matchAll(
          /Compiling entry function '(\w+)'[^]*?Used (\d+) registers(?:.*?(\d+) bytes smem)?/g,
        ),
      ];
    })
    .map(([, symbol, registers, shared = '0']) => ({
      name: capture('c++filt', [symbol])
        .replace(/void |orthant::cuda::|\(anonymous namespace\)::/g, '')
        .split('(')[0],
      registers: Number(registers),
      shared: Number(shared),
    }));
}

await main(() => {
  /** @type {Map<string, { shared: number, cells: string[] }>} */
  const rows = new Map();
  for (const [architecture, limit] of Object.entries(LIMITS)) {
    for (const { name, registers, shared } of new Map(
      usage(architecture).map((each) => [each.name, each]),
    ).values()) {
      const byRegisters = 65536 / (THREADS * 8 * Math.ceil(registers / 8));
      const blocks = Math.floor(
        Math.min(limit.threads / THREADS, byRegisters, limit.shared / (shared + limit.reserved)),
      );
      const row = rows.get(name) ?? { shared, cells: [] };
      row.cells.push(`${registers}, ${Math.round((100 * blocks * THREADS) / limit.threads)}%`);
      rows.set(name, row);
    }
  }
  const header = [
    'kernel',
    'shared bytes',
    ...Object.keys(LIMITS).map((architecture) => `sm_${architecture}`),
  ];
  const body = [...rows].map(([name, { shared, cells }]) => [`\`${name}\``, String(shared), ...cells]);
  for (const row of [header, header.map(() => '---'), ...body]) console.log(`| ${row.join(' | ')} |`);
});
