import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { outputOf, runCommand } from './peers/command.js'
import { packTarball, projectWith, run } from './peers/odradek-package.js'
import { installPython } from './peers/python.js'

const EXAMPLES = ['vitest', 'jest', 'node-test', 'pytest']
const root = mkdtempSync(join(tmpdir(), 'odradek-examples-'))
afterAll(() => rmSync(root, { recursive: true, force: true }))

let python: string
// The examples lie inside one project, which has what all of them ask for.
beforeAll(async () => {
  const manifests = EXAMPLES.map((name) => JSON.parse(readFileSync(`examples/testing/${name}/package.json`, 'utf8')))
  const { odradek: _, ...wanted } = Object.assign({}, ...manifests.map((manifest) => manifest.devDependencies))
  const packages = Object.entries(wanted).map(([name, range]) => `${name}@${range}`)
  // Without scripts, since one of Jest's dependencies would take the missing compiler for an error.
  const install = async () =>
    projectWith(root, await packTarball(root), '--ignore-scripts', '@types/node@20', ...packages)
  ;[python] = await Promise.all([installPython('pytest'), install()])
  cpSync('examples/testing', root, { recursive: true })
  cpSync('test/fixtures/under-jest', join(root, 'under-jest'), { recursive: true })
})

/** Rejects unless it passes and exits by itself. */
async function npmTest(name: string) {
  const env = { PATH: dirname(python) + delimiter + process.env.PATH }
  const result = await runCommand('npm', ['test'], { cwd: join(root, name), env, timeoutMs: 120_000 })
  outputOf(name, result)
  return stripVTControlCharacters(result.stdout + result.stderr)
}

test.concurrent.each([
  ['vitest', /Tests +2 passed/],
  ['jest', /Tests: +4 passed/],
  ['node-test', /pass 1\n/],
  ['pytest', /2 passed/],
  ['under-jest', /Tests: +14 passed/],
])('%s passes, and exits by itself', async (name, summary) => {
  const output = await npmTest(name)
  expect(output).toMatch(summary)
  expect(output).not.toMatch(/open handle|did not exit|failed to exit|prevents .* from exiting|Warning/i)
})

test('the types of the fixture and of records hold, and catch a mistake', async () => {
  const program = `import { createTest } from 'odradek/vitest'
createTest({ scope: 'file', nodes: 3 })('typed', async ({ broker }) => {
  const [order] = await broker.waitForRecords<{ total: number }, string>('t', { where: ({ value }) => value.total > 0 })
  order?.key.toUpperCase()
  // @ts-expect-error
  await broker.produce<{ total: number }>('t', [{ value: { total: '5' } }])
})`
  writeFileSync(join(root, 'typed.mts'), program)
  const flags = [
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'node16',
    '--target',
    'es2022',
    '--types',
    'node',
  ]
  expect(await run(root, join(process.cwd(), 'node_modules/.bin/tsc'), ...flags, 'typed.mts')).toBe('')
})
