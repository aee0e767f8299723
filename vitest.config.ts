import { defineConfig } from 'vitest/config'

const timeouts = { testTimeout: 30_000, hookTimeout: 60_000 }
const built = ['test/support/build-cli.ts']

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'source',
          include: ['test/{unit,contract,simulation,clients,differential}/**/*.test.ts'],
          ...timeouts,
        },
      },
      { test: { name: 'process', include: ['test/process/**/*.test.ts'], globalSetup: built, ...timeouts } },
      {
        test: {
          name: 'interop',
          include: ['test/interop/**/*.test.ts'],
          globalSetup: built,
          testTimeout: 180_000,
          hookTimeout: 900_000,
        },
      },
    ],
  },
})
