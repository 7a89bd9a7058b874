// Finds the header-only C++ libraries, or unpacks Debian's packages of them into .deps/.
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { capture, root, say } from './shell.mjs';

const LIBRARIES = [
  { debian: 'libhwy-dev', folder: '', header: 'hwy/highway.h' },
  { debian: 'libeigen3-dev', folder: 'eigen3', header: 'Eigen/Core' },
  { debian: 'libspectra-dev', folder: '', header: 'Spectra/SymEigsSolver.h' },
  { debian: 'librandom123-dev', folder: '', header: 'Random123/philox.h' },
];
const PACKAGES = LIBRARIES.map(({ debian }) => debian);
const UNPACKED = join(root, '.deps', 'headers');

/** @returns {string[] | undefined} */
function find() {
  const prefixes = [
    ...(process.env.ORTHANT_INCLUDE?.split(delimiter) ?? []),
    '/usr/local/include',
    '/usr/include',
    '/opt/homebrew/include',
    join(UNPACKED, 'usr', 'include'),
  ];
  const found = LIBRARIES.flatMap(
    ({ folder, header }) =>
      prefixes.map((prefix) => join(prefix, folder)).find((path) => existsSync(join(path, header))) ?? [],
  );
  return found.length === LIBRARIES.length ? [...new Set(found)] : undefined;
}

/**
 * Uses private package lists, so it needs no root and leaves the system as it is.
 * @returns {void}
 */
function unpackFromApt() {
  say(`Unpacking ${PACKAGES.join(', ')} into .deps/`);
  const cwd = join(root, '.deps', 'apt');
  rmSync(cwd, { recursive: true, force: true });
  for (const folder of ['lists', 'archives']) mkdirSync(join(cwd, folder, 'partial'), { recursive: true });
  const isolated = ['-o', `Dir::State::lists=${join(cwd, 'lists')}`, '-o', `Dir::Cache=${cwd}`];
  capture('apt-get', [...isolated, 'update'], { cwd });
  capture('apt-get', [...isolated, 'download', ...PACKAGES], { cwd });
  for (const file of readdirSync(cwd).filter((name) => name.endsWith('.deb'))) {
    capture('dpkg-deb', ['-x', file, 'headers'], { cwd });
  }
  rmSync(UNPACKED, { recursive: true, force: true });
  renameSync(join(cwd, 'headers'), UNPACKED);
  rmSync(cwd, { recursive: true });
}

/** @returns {string[]} The include folders of Highway, Eigen, Spectra and Random123. */
export function headerFolders() {
  if (!find() && existsSync('/etc/debian_version')) unpackFromApt();
  const folders = find();
  if (folders) return folders;
  throw new Error(
    'The build needs the headers of Highway, Eigen, Spectra and Random123. Install them with\n' +
      '  vcpkg install highway eigen3 spectra random123\n' +
      'or with your package manager, and name their include folder in ORTHANT_INCLUDE.',
  );
}
