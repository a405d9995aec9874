import { defineConfig } from 'oxlint';
import { PURE_FOLDERS } from './scripts/lint/layers.ts';

export default defineConfig({
  plugins: ['typescript', 'import', 'oxc', 'unicorn'],
  env: { node: true, builtin: true },
  categories: { correctness: 'error' },
  ignorePatterns: ['dist', '/release'],
  rules: {
    eqeqeq: 'error',
    'typescript/no-explicit-any': 'error',
    'typescript/no-floating-promises': 'error',
    'typescript/no-misused-promises': 'error',
    'typescript/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
  },
  overrides: [
    {
      files: ['agent/**', 'scripts/**'],
      rules: {
        'typescript/explicit-function-return-type': ['error', { allowExpressions: true }],
        'typescript/no-non-null-assertion': 'error',
        'typescript/no-unsafe-argument': 'error',
        'typescript/no-unsafe-assignment': 'error',
        'typescript/no-unsafe-call': 'error',
        'typescript/no-unsafe-member-access': 'error',
        'typescript/no-unsafe-return': 'error',
      },
    },
    {
      files: PURE_FOLDERS.map((folder) => `agent/${folder}/**`),
      rules: {
        'no-restricted-globals': ['error', 'fetch', 'process', 'performance', 'setTimeout', 'setInterval'],
        'no-restricted-properties': ['error', { object: 'Date', property: 'now' }],
      },
    },
  ],
});
