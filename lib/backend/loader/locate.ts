// Finds the folder of native binaries for this platform.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, resolve } from 'node:path';

/** Such as "linux-x64 (glibc 2.36)". */
export function describePlatform(): string {
  const platform = `${process.platform}-${process.arch}`;
  if (process.platform !== 'linux') return platform;
  const { header } = process.report.getReport() as { header: { glibcVersionRuntime?: string } };
  return `${platform} (${header.glibcVersionRuntime ? `glibc ${header.glibcVersionRuntime}` : 'musl'})`;
}

/** The folder that holds package.json. In a bundle, that of an installed copy, if Node can find one. */
export function packageRoot(): string {
  // A bundle in ES module format has no __dirname.
  const here = typeof __dirname === 'string' ? __dirname : dirname(resolve(process.argv.at(1) ?? 'repl'));
  const candidates = [
    () => join(here, '..', '..', '..', 'package.json'),
    () => createRequire(join(here, 'bundle.js')).resolve('orthant/package.json'),
  ];
  for (const candidate of candidates) {
    try {
      const { name } = JSON.parse(readFileSync(candidate(), 'utf8')) as { name?: string };
      if (name === 'orthant') return dirname(candidate());
    } catch {
      // Try the next place.
    }
  }
  throw new Error(
    'its package folder was not found, as happens in a bundle; mark "orthant" as external ' +
      '(esbuild: --external:orthant) and install it beside the bundle',
  );
}

/** Returns the function that gives the path of a binary, such as "probe" or "avx2". */
export function locateBinaries(): (name: string) => string {
  const chosen = process.env.ORTHANT_ADDONS;
  if (chosen) return (name) => resolve(chosen, `${name}.node`);
  const root = packageRoot();
  const finder = createRequire(join(root, 'package.json'))('node-gyp-build') as {
    resolve(root: string): string;
  };
  let sample: string;
  try {
    sample = finder.resolve(root);
  } catch (cause) {
    throw new Error('the package has no binary for this platform; install it from its git repository', {
      cause,
    });
  }
  // Its neighbors carry the same tags, such as ".glibc.node".
  const tags = basename(sample).replace(/^[^.]*/, '');
  return (name) => join(dirname(sample), name + tags);
}
