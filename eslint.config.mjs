import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import js from '@eslint/js';
import importX from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// From the top down. An import may point to its own line or a later one.
const LAYERS = [
  ['cli'],
  ['index.ts'],
  ['cluster', 'report'],
  ['infer'],
  ['particles'],
  ['filters', 'latent'],
  ['compare'],
  ['learn'],
  ['models'],
  ['features'],
  ['optimize', 'networks'],
  ['kernels'],
  ['random'],
  ['backend', 'tables'],
  ['core'],
];

/** @param {string[]} names */
const inLib = (names) => names.map((name) => `./lib/${name}`);

const zones = LAYERS.slice(1).map((layer, i) => ({
  target: inLib(layer),
  from: inLib(LAYERS.slice(0, i + 1).flat()),
  message: 'Imports point down the layers in docs/architecture.md.',
}));

// The source imports "./x.js", which stands for x.ts.
const sourceResolver = {
  interfaceVersion: 3,
  name: 'source',
  /** @type {(specifier: string, importer: string) => { found: boolean, path: string }} */
  resolve(specifier, importer) {
    const path = resolve(dirname(importer), specifier.replace(/\.js$/, '.ts'));
    return { found: specifier.startsWith('.') && existsSync(path), path };
  },
};

export default tseslint.config(
  { ignores: ['build', 'dist', 'prebuilds', '.deps'] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: { eqeqeq: 'error', 'prefer-const': 'error', 'max-lines': ['error', 400] },
  },
  { files: ['**/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
      // An async function turns a failed check into a rejection, whether or not it awaits.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['lib/**/*.ts'],
    plugins: { 'import-x': importX },
    settings: {
      'import-x/resolver-next': [sourceResolver],
      'import-x/extensions': ['.ts'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
    },
    rules: { 'import-x/no-cycle': 'error', 'import-x/no-restricted-paths': ['error', { zones }] },
  },
);
