/** @type {import('jest').Config} */
module.exports = {
  roots: ['<rootDir>/tests'],
  testMatch: ['**/*.test.ts'],
  globalSetup: '<rootDir>/tests/support/global-setup.js',
  testTimeout: 120_000,
  // For two cores: one worker is mostly waiting for Spark, a lease or a browser.
  maxWorkers: 3,
  transform: { '\\.ts$': ['@swc/jest', { jsc: { target: 'es2023', parser: { syntax: 'typescript' } } }] },
  // Jest has its own module loader, so the local host's hook into Node's cannot supply this module.
  moduleNameMapper: { '^@azure/functions-core$': '<rootDir>/local/host/functions-core.ts' },
};
