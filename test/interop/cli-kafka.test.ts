import { resolve } from 'node:path'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { runCli, spawnCli } from '../support/cli.js'
import { kafkajsClients } from '../support/kafkajs.js'
import { outputOf, runCommand } from './peers/command.js'
import { type RunningKafka, runKafkaClass, startKafka } from './peers/kafka.js'
import { installKcat } from './peers/kcat.js'

let kafka: RunningKafka
let kcat: string
beforeAll(async () => {
  kcat = await installKcat()
  kafka = await startKafka('4.4.0')
})
afterAll(() => kafka?.stop())

const SCHEMAS = `--schemas=${resolve('examples/schemas')}`
const spawn = (line: string) => spawnCli([...line.split(' '), '--broker', kafka.bootstrap])

async function odradek(line: string, input?: string, ...more: string[]) {
  const { code, ...output } = await runCli([...line.split(' '), ...more, '--broker', kafka.bootstrap], { input })
  return outputOf(line, { exitCode: code, ...output })
}

const json = async (line: string, ...more: string[]) => JSON.parse(await odradek(line, undefined, ...more))
const values = async (line: string) => (await json(line)).map(({ value }) => value)

test("keys reach the partitions that Java's producer and kcat choose", async () => {
  await odradek('topic create keys --partitions 7')
  const keys = Array.from({ length: 24 }, (_, length) => 'ÿžluťoučký kůň úpěl ódy!'.slice(0, length + 1))
  const lines = (value) => keys.map((key) => `${key}\t${value}\n`).join('')
  const ours = (value) => keys.map((key) => JSON.stringify({ key, value })).join('\n')
  const args = ['--bootstrap-server', kafka.bootstrap, '--topic', 'keys', '--reader-property', 'parse.key=true']
  const options = { input: lines('murmur2'), env: { LC_ALL: 'C.UTF-8' } }
  const [java, librdkafka] = await Promise.all([
    runKafkaClass('4.4.0', 'org.apache.kafka.tools.ConsoleProducer', args, options),
    runCommand(kcat, ['-b', kafka.bootstrap, '-P', '-t', 'keys', '-K\t'], { input: lines('crc32') }),
    odradek('cat produce keys --compression zstd', ours('murmur2')),
    odradek('cat produce keys --partitioner crc32', ours('crc32')),
  ])
  outputOf('ConsoleProducer', java)
  outputOf('kcat', librdkafka)
  const places = (await json('cat consume keys --metadata')).map(
    ({ key, value, partition }) => `${key} ${value} ${partition}`,
  )
  expect(places).toHaveLength(4 * keys.length)
  expect(new Set(places).size).toBe(2 * keys.length)
})

test('a group is read, described, reset and deleted, and then its topic', async () => {
  await odradek('topic create jobs --config retention.ms=600000')
  await odradek('cat produce jobs --values --header a=b', '1 2 3')
  expect(await json('topic describe jobs --json')).toMatchObject({
    configs: { 'retention.ms': '600000' },
    partitions: [{ endOffset: 3 }],
  })
  expect(await values('cat consume jobs --group g --count 2')).toEqual([1, 2])
  expect(await json('group describe g --json')).toMatchObject({ state: 'Empty', partitions: [{ lag: 1 }] })
  expect(await odradek('group list')).toBe('g\n')
  await odradek('group reset g --topic jobs --shift=-1')
  expect(await json('cat consume jobs --group g --metadata')).toMatchObject([
    { value: 2, headers: { a: 'b' } },
    { value: 3 },
  ])
  await odradek('group delete g')
  await odradek('topic delete jobs')
  await vi.waitFor(async () => expect(await odradek('topic list')).not.toContain('jobs'), { timeout: 10_000 })
})

test('a follower shares a group with kcat, and commits and leaves on Ctrl-C', async () => {
  await odradek('topic create shared --partitions 2')
  const follower = spawn('cat consume shared --group both --follow')
  await odradek('cat produce shared --values --partitioner round-robin', '1 2')
  await follower.waitFor('stdout', /.+\n.+\n/)
  const other = runCommand(kcat, ['-b', kafka.bootstrap, '-q', '-c1', '-G', 'both', 'shared'], { timeoutMs: 60_000 })
  const shares = async () =>
    (await json('group describe both --json')).members.map(({ assignment }) => assignment[0]?.partitions)
  await vi.waitFor(async () => expect((await shares()).sort()).toEqual([[0], [1]]), { timeout: 30_000, interval: 300 })
  await odradek('cat produce shared --values --partitioner round-robin', '3 4')
  const theirs = Number(outputOf('kcat', await other))
  await follower.waitFor('stdout', /(.+\n){3}/)
  expect((await follower.kill('SIGINT')).code).toBe(0)
  const ours = follower.output.stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).value)
  expect([...ours, theirs].sort()).toEqual([1, 2, 3, 4])
  expect(await json('group describe both --json')).toMatchObject({ members: [], partitions: [{ lag: 0 }, { lag: 0 }] })
})

test('local schemas encode and decode', async () => {
  await odradek('cat produce payment', undefined, resolve('examples/data/payment.jsonl'), SCHEMAS)
  const currency = { value: { currency: expect.any(String) } }
  expect(await json('cat consume payment', SCHEMAS)).toMatchObject([currency, currency, currency])
})

test('a follower assigns partitions to a kafkajs consumer', async () => {
  await odradek('topic create mixed --partitions 2')
  await odradek('cat produce mixed --values', '1')
  const follower = spawn('cat consume mixed --group mixed --follow --metadata')
  await follower.waitFor('stdout', /\n/)
  const other = await kafkajsClients([kafka.bootstrap]).consume('mixed', 'mixed', { maxWaitTimeInMs: 100 })
  expect(other.partitions).toHaveLength(1)
  const ours = 1 - other.partitions[0]
  await odradek(`cat produce mixed --values --partition ${ours}`, '2')
  await follower.waitFor('stdout', /"value":2/)
  expect((await follower.kill('SIGINT')).code).toBe(0)
})

test('the generator writes records that the same schemas decode', async () => {
  await odradek('topic create parcel --partitions 2')
  await odradek('generator parcel --count 50 --producers 2 --batch-size 10 --seed 1', undefined, SCHEMAS)
  const records = await json('cat consume parcel', SCHEMAS)
  expect(records).toHaveLength(50)
  for (const record of records) expect(record).toEqual({ key: record.key, value: expect.any(Object) })
})

test("the generator's producers write the records that its dry run prints", async () => {
  const schemas = `--schemas=${resolve('examples/generator')}`
  const line = 'generator customer --seed 1 --count 100 --producers 3 --batch-size 8'
  await odradek('topic create customer --partitions 3')
  await odradek(line, undefined, schemas)
  const stored = await odradek('cat consume customer --format jsonl', undefined, schemas)
  const printed = await odradek(`${line} --dry-run`, undefined, schemas)
  expect(stored.trim().split('\n')).toHaveLength(100)
  expect(stored.split('\n').sort()).toEqual(printed.split('\n').sort())
})
