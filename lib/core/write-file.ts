import { open, realpath, rename, rm, stat, writeFile } from 'node:fs/promises';
import { fileError, OrthantError } from './errors.js';

type Content = string | Uint8Array | Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

async function replace(target: string, content: Content, mode: number | undefined): Promise<void> {
  const temporary = `${target}.${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
  const file = await open(temporary, 'wx', mode);
  try {
    await writeFile(file, content);
    await file.sync();
    await file.close();
    await rename(temporary, target);
  } catch (error) {
    await file.close();
    await rm(temporary, { force: true });
    throw error;
  }
}

/** Writes to a temporary name, syncs and renames, so a crash or an error leaves the old file whole. */
export async function writeWholeFile(path: string, content: Content): Promise<void> {
  try {
    const existing = await stat(path).catch(() => undefined);
    // A device or a pipe, such as /dev/stdout, cannot be replaced.
    if (existing && !existing.isFile()) await writeFile(path, content);
    else await replace(existing ? await realpath(path) : path, content, existing?.mode);
  } catch (error) {
    throw error instanceof OrthantError ? error : fileError('write', path, error);
  }
}
