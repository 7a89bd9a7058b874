import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** The compiled files sit in build/bench/lib. */
export const ROOT = join(__dirname, '..', '..', '..');

/** The stems of the modules in a folder of bench/. Its subfolders hold what those modules share. */
export function modulesIn(folder: string): string[] {
  const files = readdirSync(join(__dirname, '..', folder)).filter((file) => file.endsWith('.js'));
  return files.map((file) => basename(file, '.js'));
}

export async function loadModule<Exports>(folder: string, stem: string): Promise<Exports> {
  return (await import(pathToFileURL(join(__dirname, '..', folder, `${stem}.js`)).href)) as Exports;
}

/** Runs a script's body. It exits with 1 if that returns false, and with 2 on an error. */
export function main(body: () => Promise<boolean>): void {
  body().then(
    (passed) => (process.exitCode = passed ? 0 : 1),
    (error: unknown) => {
      console.error(error instanceof Error ? error.message : error);
      process.exitCode = 2;
    },
  );
}
