import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, inject, test } from 'vitest'
import { runCli, spawnCli } from '../support/cli.js'
import { scratchDirectory } from '../support/scratch.js'

const node = (script: string) => ['--', process.execPath, '-e', script]

test("the command gets a broker, its stdio and its exit code, and not the store in the project's .env", async () => {
  const cwd = scratchDirectory()
  writeFileSync(join(cwd, '.env'), 'STORAGE_ENGINE=./data\n')
  const script = `const { KAFKA_BOOTSTRAP_SERVERS, KAFKA_BROKERS, SCHEMA_REGISTRY_URL, ODRADEK_URL } = process.env
    const cli = ${JSON.stringify(inject('cli'))}
    require('node:child_process').execFileSync(process.execPath, [cli, 'cat', 'produce', 't'], { stdio: [0, 'ignore', 'ignore'] })
    const urls = [ODRADEK_URL + '/test/topics/t/records', SCHEMA_REGISTRY_URL + '/subjects']
    Promise.all(urls.map(async (url) => (await fetch(url)).json())).then((answers) => {
      console.log(JSON.stringify([KAFKA_BOOTSTRAP_SERVERS === KAFKA_BROKERS, KAFKA_BROKERS.split(',').length, ...answers]))
      process.exitCode = 7
    })`
  const input = '{"value":"a","partition":1}'
  const { code, stdout, stderr } = await runCli(['exec', '--nodes', '2', '--topic', 't:2', ...node(script)], {
    cwd,
    input,
  })
  expect([code, stderr]).toEqual([7, ''])
  expect(JSON.parse(stdout)).toMatchObject([true, 2, [{ value: 'a', partition: 1 }], []])
  expect(existsSync(join(cwd, 'data'))).toBe(false)
})

test('a signal is passed on while the broker still serves, and a death by one is 128 and its number', async () => {
  const script = `process.on('SIGTERM', async () => {
      console.log((await fetch(process.env.ODRADEK_URL + '/test/clock')).status)
      process.kill(process.pid, 'SIGKILL')
    })
    setTimeout(() => {}, 30000)
    console.log('ready')`
  const { waitFor, kill, output } = spawnCli(['exec', ...node(script)])
  await waitFor('stdout', /ready/)
  expect([(await kill('SIGTERM')).code, output.stdout]).toEqual([137, 'ready\n200\n'])
})

test.each([
  [['--no-http', '--', 'odradek-no-such-command'], 127, 'There is no command'],
  [['--', '/'], 126, 'Cannot run'],
  [[], 2, 'missing required argument'],
  [['--set', 'nope=1', '--', 'true'], 2, 'nope'],
])('exec %j exits with %i', async (args, code, message) => {
  expect(await runCli(['exec', ...args])).toEqual({ code, stdout: '', stderr: expect.stringContaining(message) })
})
