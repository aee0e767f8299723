import { readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { startBroker } from '../../broker/start-broker.js'
import { runCli, spawnCli } from '../support/cli.js'

async function serve(options = {}) {
  const broker = await startBroker(options)
  onTestFinished(() => broker.stop())
  return { KAFKA_BOOTSTRAP_SERVERS: broker.bootstrap }
}

test.each([
  ['person', 'age', -1],
  ['payment', 'currency', 'GBP'],
  ['parcel', 'weightGrams', -1],
])('the example data of %s is written and read back, and a bad %s is refused', async (topic, field, bad) => {
  const env = await serve({ schemas: 'examples/schemas' })
  const file = resolve(`examples/data/${topic}.jsonl`)
  const records = readFileSync(file, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line))
  const input = JSON.stringify({ ...records[0], value: { ...records[0].value, [field]: bad } })
  const [written, refused] = await Promise.all([
    runCli(['cat', 'produce', topic, file], { env }),
    runCli(['cat', 'produce', topic], { env, input }),
  ])
  expect(written).toEqual({ code: 0, stdout: '', stderr: `Wrote 3 records to "${topic}".\n` })
  expect(refused.code).toBe(1)
  expect(refused.stderr).toMatch(new RegExp(`^error: line 1: value/${field} .* Wrote 0 records before it.\n$`))
  expect(JSON.parse((await runCli(['cat', 'consume', topic], { env })).stdout)).toEqual(records)
})

test('topics are created, listed, described and deleted', async () => {
  const env = await serve()
  const topic = (...args) => runCli(['topic', ...args], { env })
  expect((await topic('create', 't', '--partitions', '2', '--config', 'retention.ms=5')).code).toBe(0)
  const [again, list, described] = await Promise.all([
    topic('create', 't'),
    topic('list'),
    topic('describe', 't', '--json'),
  ])
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining('TOPIC_ALREADY_EXISTS') })
  expect(list.stdout).toBe('t\n')
  const { configs, partitions } = JSON.parse(described.stdout)
  expect(configs).toEqual({ 'retention.ms': '5' })
  expect(partitions).toMatchObject([{ partition: 0, endOffset: 0 }, { partition: 1 }])
  expect((await topic('delete', 't')).code).toBe(0)
  expect(await topic('delete', 't')).toMatchObject({ code: 1, stderr: 'error: The topic "t" does not exist.\n' })
})

test('following ends quietly on a signal, or when its reader goes', async () => {
  const env = await serve({ topics: ['t'] })
  const producer = spawnCli(['cat', 'produce', 't', '--values'], { env })
  const [stopped, abandoned] = [0, 1].map(() => spawnCli(['cat', 'consume', 't', '--follow'], { env }))
  producer.child.stdin.write('"first"\n')
  await Promise.all([stopped, abandoned].map(({ waitFor }) => waitFor('stdout', /first/)))
  expect((await stopped.kill('SIGINT')).code).toBe(0)
  abandoned.child.stdout.destroy()
  producer.child.stdin.write('"second"\noops\n')
  expect((await abandoned.exited).code).toBe(0)
  expect(stopped.output.stderr + abandoned.output.stderr).toBe('')
  // Its input is still open.
  expect((await producer.exited).code).toBe(1)
})

test('an unreachable broker is named, with the setting that gave it', async () => {
  const broker = await startBroker()
  await broker.stop()
  const { code, stderr } = await runCli(['topic', 'list'], { env: { KAFKA_BOOTSTRAP_SERVERS: broker.bootstrap } })
  expect(code).toBe(1)
  expect(stderr).toContain(`${broker.bootstrap}: the connection was refused`)
  expect(stderr).toContain('(from KAFKA_BOOTSTRAP_SERVERS in the environment)')
})
