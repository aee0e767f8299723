import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { CODECS } from '../../broker/protocol/compression/codecs.js'
import { apis } from '../../broker/protocol/index.js'
import { batchOf, ENGINES, storageFor, testBroker } from '../support/broker.js'
import { EXAMPLE_RECORDS, EXAMPLE_SCHEMAS } from '../support/example-records.js'
import { outputOf, runCommand } from './peers/command.js'
import { installKcat } from './peers/kcat.js'

let path: string
beforeAll(async () => {
  path = await installKcat()
})

const kcat = ({ bootstrap }, args, input?) => runCommand(path, ['-b', bootstrap, ...args], { input, timeoutMs: 60_000 })
const IN_GROUP = ['-q', '-X', 'auto.offset.reset=earliest', '-G', 'g']

describe.each(ENGINES)('on %s', (engine) => {
  test('every codec round-trips through a group, which goes on from its commit', async () => {
    const { broker, client } = await testBroker({ storage: storageFor(engine) })
    // librdkafka leaves a batch uncompressed unless that makes it smaller.
    const lines = CODECS.map((codec) => `${codec}:${codec.repeat(200)}\n`)
    for (const [index, codec] of CODECS.entries()) {
      const args = ['-P', '-t', 't', '-K:', '-X', `compression.codec=${codec}`, '-X', 'enable.idempotence=true']
      outputOf('kcat', await kcat(broker, args, lines[index]))
    }
    expect((await client.readAll('t')).map(({ compression }) => compression)).toEqual(CODECS)

    const consume = async () => outputOf('kcat', await kcat(broker, ['-e', '-K:', ...IN_GROUP, 't']))
    expect(await consume()).toBe(lines.join(''))
    outputOf('kcat', await kcat(broker, ['-P', '-t', 't', '-K:'], 'k:later\n'))
    expect(await consume()).toBe('k:later\n')
  })
})

test.each([
  ['0.9.0', 0],
  ['0.10.0', 1],
])('as a client for Kafka %s, it writes and reads message format %i under each codec', async (release) => {
  const { broker, client } = await testBroker({ topics: ['t'] })
  const old = ['-X', 'api.version.request=false', '-X', `broker.version.fallback=${release}`]
  const codecs = ['none', 'gzip', 'snappy', 'lz4']
  const lines = codecs.map((codec) => `${codec.repeat(200)}\n${codec}\n`)
  for (const [index, codec] of codecs.entries()) {
    outputOf('kcat', await kcat(broker, [...old, '-P', '-t', 't', '-z', codec, '-X', 'linger.ms=200'], lines[index]))
  }
  expect(new Set((await client.readAll('t')).map(({ compression }) => compression))).toEqual(new Set(codecs))
  expect(outputOf('kcat', await kcat(broker, [...old, '-C', '-t', 't', '-e', '-q']))).toBe(lines.join(''))
})

test.each(EXAMPLE_RECORDS)(
  'an invalid $topic gets INVALID_RECORD under every codec',
  async ({ topic, key, valid, invalid }) => {
    const { broker, client } = await testBroker({ schemas: EXAMPLE_SCHEMAS, topics: [topic] })
    const records = (value) =>
      Buffer.concat(
        Array(20)
          .fill([key, Buffer.from('~'), value, Buffer.from('|')])
          .flat(),
      )
    const produce = (codec, value) =>
      kcat(
        broker,
        ['-P', '-t', topic, '-K~', '-D|', '-X', `compression.codec=${codec}`, '-X', 'linger.ms=50'],
        records(value),
      )
    for (const codec of CODECS) {
      expect(await produce(codec, invalid)).toMatchObject({
        exitCode: 1,
        stderr: expect.stringContaining('failed to validate record'),
      })
    }
    expect(await client.readAll(topic)).toEqual([])
    outputOf('kcat', await produce('gzip', valid))
    expect((await client.listOffset(topic, -1)).offset).toBe(20n)
  },
)

describe('members', () => {
  function join({ bootstrap }, settings) {
    const options = ['heartbeat.interval.ms=100', ...settings].flatMap((setting) => ['-X', setting])
    const child = spawn(path, ['-b', bootstrap, '-u', ...options, ...IN_GROUP, 't'], {
      stdio: ['ignore', 'pipe', 'ignore'],
    })
    const member = { child, output: '', exited: once(child, 'exit') }
    child.stdout.on('data', (text) => {
      member.output += text
    })
    onTestFinished(() => void child.kill('SIGKILL'))
    return member
  }

  const eventually = (read) => expect.poll(read, { interval: 50, timeout: 30_000 })
  const groupOf = async (client) => (await client.send(apis.DescribeGroups, 5, { groups: ['g'] })).groups[0]
  const stableWith = (count) => ({ groupState: 'Stable', members: Array(count).fill({}) })

  test('rebalance cooperatively, and one that dies is evicted', async () => {
    const { broker, client } = await testBroker({
      topics: { t: { partitions: 2 } },
      config: { 'group.min.session.timeout.ms': 500 },
    })
    const settings = ['partition.assignment.strategy=cooperative-sticky', 'session.timeout.ms=3000']
    const one = join(broker, settings)
    await eventually(() => groupOf(client)).toMatchObject(stableWith(1))
    const two = join(broker, settings)
    await eventually(async () => {
      for (const index of [0, 1]) await client.produce('t', batchOf(['early']), { index })
      return two.output
    }).toContain('early')
    expect(await groupOf(client)).toMatchObject({ ...stableWith(2), protocolData: 'cooperative-sticky' })

    two.child.kill('SIGKILL')
    await two.exited
    for (const index of [0, 1]) await client.produce('t', batchOf([`late${index}`]), { index })
    await eventually(() => one.output.match(/late\d/g)?.sort()).toEqual(['late0', 'late1'])
  })

  test('a static member keeps its place across its own restart', async () => {
    const { broker, client } = await testBroker({ topics: ['t'] })
    const first = join(broker, ['group.instance.id=fixed'])
    await eventually(() => groupOf(client)).toMatchObject(stableWith(1))
    first.child.kill('SIGKILL')
    await first.exited

    const second = join(broker, ['group.instance.id=fixed'])
    await client.produce('t', batchOf(['a']))
    // Well within the 45 s for which the group would otherwise wait for the first.
    await eventually(() => second.output).toBe('a\n')
    expect((await groupOf(client)).members).toMatchObject([{ groupInstanceId: 'fixed' }])
  })
})
