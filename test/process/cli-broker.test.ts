import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { expect, test } from 'vitest'
import { runCli, spawnBroker, spawnCli } from '../support/cli.js'
import { scratchDirectory } from '../support/scratch.js'

test('with no command it runs a broker, shows a banner and stops on SIGINT', async () => {
  const cwd = scratchDirectory()
  writeFileSync(join(cwd, '.env'), `SCHEMA_REGISTRY='${resolve('examples/schemas')}'`)
  const { waitFor, kill, output } = spawnCli(['--port', '0', '--http-port', '0'], { cwd })
  await waitFor('stderr', /127\.0\.0\.1:\d+\n.*data is lost when the process ends\n.*parcel, payment, person\n/)
  expect(await kill('SIGINT')).toEqual({ code: 0, signal: null })
  expect(output.stdout).toBe('')
})

test('a port or a store in use is refused, and repair reports the offsets that damage cost', async () => {
  const storage = join(scratchDirectory(), 'data')
  const broker = await spawnBroker(['--storage-engine', storage, '--topic', 't:2'])
  const [port, store, produced] = await Promise.all([
    runCli(['broker', '--port', broker.bootstrap.split(':')[1]]),
    runCli(['broker', '--port', '0', '--http-port', '0'], { env: { STORAGE_ENGINE: storage } }),
    runCli(['cat', 'produce', 't', '-b', broker.bootstrap, '--partition', '1'], { input: '{"value":"precious"}' }),
  ])
  expect(port).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*port is in use.*--port\)\n$/) })
  expect(store).toMatchObject({ code: 1, stderr: expect.stringMatching(/^error: .*in use.*STORAGE_ENGINE.*\n$/) })
  expect(produced.code).toBe(0)
  expect((await broker.kill('SIGTERM')).code).toBe(0)

  const files = readdirSync(storage, { withFileTypes: true }).filter((entry) => entry.isFile())
  const path = files.map(({ name }) => join(storage, name)).find((each) => readFileSync(each).includes('precious'))
  writeFileSync(path, readFileSync(path, 'latin1').replace('precious', 'vanished'), 'latin1')
  const repaired = await runCli(['repair', '--storage', storage])
  expect(repaired).toMatchObject({ code: 0, stdout: expect.stringContaining('Lost offsets 0-0 of partition 1 of "t"') })
})

test('a signal during start-up still ends in a clean stop', async () => {
  const preload = join(scratchDirectory(), 'signal.cjs')
  const raise = "(event) => event === 'SIGTERM' && process.nextTick(() => process.kill(process.pid, 'SIGTERM'))"
  writeFileSync(preload, `process.on('newListener', ${raise})`)
  const env = { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` }
  expect(await runCli(['--port', '0', '--http-port', '0', '--json', '--storage', './data'], { env })).toMatchObject({
    code: 0,
    stdout: '',
  })
})

test.each([
  [['topc'], 'Did you mean topic?'],
  [['--port', '\x1b[2J'], "'\\u001b[2J' is invalid"],
  [['--port', '0', '--http-port', '0', '--set', 'num.partition=2'], 'Did you mean "num.partitions"?'],
  [['repair', '--storage', 'memory://'], 'Only a file store'],
])('%j is wrong usage', async (args, message) => {
  const { code, stdout, stderr } = await runCli(args)
  expect([code, stdout]).toEqual([2, ''])
  expect(stderr).toContain(message)
  expect(stderr).not.toMatch(/^\s+at /m)
})

test('--version and --help print to stdout', async () => {
  const [version, help] = await Promise.all([runCli(['--version']), runCli(['--help'])])
  expect(version).toEqual({
    code: 0,
    stdout: `${JSON.parse(readFileSync('package.json', 'utf8')).version}\n`,
    stderr: '',
  })
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining('Examples:') })
})
