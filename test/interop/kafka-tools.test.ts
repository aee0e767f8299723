import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Kafka, logLevel, Partitioners } from 'kafkajs'
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest'
import { sleep } from '../../base/clock.js'
import { apis } from '../../broker/protocol/index.js'
import { startBroker } from '../../index.js'
import { batchOf } from '../support/broker.js'
import { scratchDirectory } from '../support/scratch.js'
import { withShortcuts } from '../support/shortcuts.js'
import { connect } from '../support/wire-client.js'
import { startToolHost, type ToolHost } from './java/tool-host.js'
import { outputOf } from './peers/command.js'
import { startKafka } from './peers/kafka.js'

/** Checks the expectations themselves, by running the same tests against Apache Kafka. */
const AGAINST_KAFKA = process.env.ODRADEK_TOOLS_AGAINST_KAFKA === '1'

let broker: { bootstrap: string; stop(): Promise<void> }
let host: ToolHost
/** For a consumer that stays in its group while other tools look at it. */
let secondHost: ToolHost
let client: ReturnType<typeof withShortcuts>
let node: number
let clusterId: string

beforeAll(async () => {
  host = await startToolHost()
  secondHost = await startToolHost()
  broker = await (AGAINST_KAFKA ? startKafka('4.4.0') : startBroker())
  client = withShortcuts(await connect(broker.bootstrap))
  const metadata = await client.send(apis.Metadata, 12, { topics: [] })
  node = metadata.brokers[0].nodeId
  clusterId = metadata.clusterId
})

afterAll(() => Promise.all([host?.kill(), secondHost?.kill(), client?.close(), broker?.stop()]))

/** Runs a command line such as 'topics --list'. */
function attempt(command: string, { input = '', on = host, last = [] } = {}) {
  const [tool, ...args] = command.split(' ')
  const address = ['--bootstrap-server', broker.bootstrap]
  // kafka-cluster takes the address after its subcommand, and the others that have subcommands take it before.
  return on.run(tool, tool === 'cluster' ? [...args, ...address] : [...address, ...args, ...last], input)
}

/** The lines that a successful command prints, without blank ones or the padding of tables. */
async function run(command: string, options = {}) {
  const output = outputOf(`kafka-${command}`, await attempt(command, options))
  // Kafka's controller answers before its broker has applied the change. Odradek is given no such grace.
  if (AGAINST_KAFKA && /--(create|alter|delete) /.test(command)) await sleep(500)
  return output
    .split('\n')
    .map((line) => line.trim().replace(/\s+/g, ' '))
    .filter(Boolean)
}

/** The rows of a printed table, sorted, without its heading. */
const rows = async (command: string) => (await run(command)).slice(1).sort()

/** All that a failing command prints. */
async function refusal(command: string) {
  const { exitCode, stdout, stderr } = await attempt(command)
  expect(exitCode, stdout + stderr).toBe(1)
  return stdout + stderr
}

/** Partition 0 gets three records, stamped 1, 3 and 5 seconds after the time returned. Partition 1 gets one. */
async function seed(topic: string) {
  await run(`topics --create --topic ${topic} --partitions 2`)
  const start = Date.now() - 60_000
  const records = [1000, 3000, 5000].map((ms, index) => ({ value: `a${index}`, timestamp: start + ms }))
  expect((await client.produce(topic, batchOf(records))).error).toBe('NONE')
  expect((await client.produce(topic, batchOf(['b0']), { index: 1 })).error).toBe('NONE')
  return start
}

test('kafka-topics creates, lists, describes, widens and deletes', async () => {
  expect(await run('topics --create --topic orders --partitions 2 --config retention.ms=100000')).toEqual([
    'Created topic orders.',
  ])
  expect(await refusal('topics --create --topic orders')).toContain("Topic 'orders' already exists.")
  expect(await run('topics --list')).toContain('orders')

  await run('topics --alter --topic orders --partitions 3')
  expect(await refusal('topics --alter --topic orders --partitions 1')).toMatch(
    /InvalidPartitionsException: .*has 3 partition.* 1 would not be an increase/,
  )
  const [summary, ...partitions] = await run('topics --describe --topic orders')
  expect(summary).toMatch(
    /^Topic: orders TopicId: [\w-]{22} PartitionCount: 3 ReplicationFactor: 1 Configs: \S*retention.ms=100000$/,
  )
  expect(partitions).toEqual(
    [0, 1, 2].map(
      (index) => `Topic: orders Partition: ${index} Leader: ${node} Replicas: ${node} Isr: ${node} Elr: LastKnownElr:`,
    ),
  )

  await run('topics --delete --topic orders')
  expect(await run('topics --list')).not.toContain('orders')
})

test.each([
  ['classic', 'Classic', 'range'],
  ['consumer', 'Consumer', 'uniform'],
])('the console tools and kafka-consumer-groups work with the %s group protocol', async (name, type, assignor) => {
  await run(`topics --create --topic ${name} --partitions 2`)
  const parse = '--reader-property parse.key=true --reader-property parse.headers=true'
  const produce = (input) => run(`console-producer --topic ${name} ${parse}`, { input })
  const print = ['partition', 'offset', 'headers', 'key'].map((field) => `--formatter-property print.${field}=true`)
  const consumer = `console-consumer --topic ${name} --group ${name} --command-property group.protocol=${name}`
  const consume = (count, on) =>
    run(`${consumer} --from-beginning --timeout-ms 60000 --max-messages ${count} ${print.join(' ')}`, { on })

  await produce('h:1\ta\tone\nh:2\tb\ttwo\nh:3\td\tžluť\n')
  expect((await consume(3, host)).sort()).toEqual([
    'Partition:0 Offset:0 h:1 a one',
    'Partition:0 Offset:1 h:2 b two',
    'Partition:1 Offset:0 h:3 d žluť',
  ])

  const waiting = consume(1, secondHost)
  const describe = `consumer-groups --describe --group ${name}`
  try {
    await expect
      .poll(() => rows(`${describe} --members`), { timeout: 60_000, interval: 200 })
      .toEqual([expect.stringMatching(`^${name} \\S+ /127.0.0.1 console-consumer 2$`)])
    await expect
      .poll(() => rows(`${describe} --state`), { timeout: 60_000 })
      .toEqual([`${name} ${broker.bootstrap} (${node}) ${assignor} Stable 1`])
    expect(await rows(describe)).toEqual([
      expect.stringMatching(`^${name} ${name} 0 2 2 0 \\S+ /127.0.0.1 console-consumer$`),
      expect.stringMatching(`^${name} ${name} 1 1 1 0 \\S+ /127.0.0.1 console-consumer$`),
    ])
    expect(await rows(`consumer-groups --list --state stable --type ${name}`)).toEqual([`${name} ${type} Stable`])
    expect(await rows('groups --list')).toContain(`${name} ${type} consumer`)
    expect((await run(`consumer-groups --delete --group ${name}`)).join()).toContain('GroupNotEmptyException')
    expect((await run(`consumer-groups --delete-offsets --group ${name} --topic ${name}:0`)).join()).toContain(
      'the consumer group is actively subscribed',
    )
  } finally {
    // The record that lets the waiting consumer go.
    await produce('h:4\td\tfour\n')
  }
  expect(await waiting).toEqual(['Partition:1 Offset:1 h:4 d four'])
  expect(await rows(`${describe} --state`)).toEqual([expect.stringMatching(/ Empty 0$/)])
})

test('kafka-consumer-groups resets offsets, shows lag, and deletes offsets and groups', async () => {
  const start = await seed('lagging')
  await run('console-consumer --topic lagging --group g --from-beginning --max-messages 4 --timeout-ms 60000')
  const reset = 'consumer-groups --reset-offsets --group g --execute --topic'
  const describe = 'consumer-groups --describe --group g'

  expect(await rows(`${reset} lagging --to-earliest`)).toEqual(['g lagging 0 0', 'g lagging 1 0'])
  expect(await rows(`${reset} lagging:0 --to-datetime ${new Date(start + 2000).toISOString()}`)).toEqual([
    'g lagging 0 1',
  ])
  expect(await rows(describe)).toEqual(['g lagging 0 1 3 2 - - -', 'g lagging 1 0 1 1 - - -'])

  expect(await run('consumer-groups --delete-offsets --group g --topic lagging:1')).toContain('lagging 1 Successful')
  expect(await rows(describe)).toEqual(['g lagging 0 1 3 2 - - -'])

  expect(await run('consumer-groups --list')).toContain('g')
  expect(await run('consumer-groups --delete --group g')).toEqual([
    "Deletion of requested consumer groups ('g') was successful.",
  ])
  expect(await run('consumer-groups --list')).not.toContain('g')
  expect((await run(describe)).join()).toContain('GroupIdNotFoundException: Group g not found.')
})

test.each([
  ['topic', 'max.message.bytes', '2000000', 'DYNAMIC_TOPIC_CONFIG', 'message.max.bytes=1048588'],
  ['broker', 'message.max.bytes', '2000000', 'DYNAMIC_BROKER_CONFIG', 'message.max.bytes=1048588'],
  ['group', 'consumer.session.timeout.ms', '50000', 'DYNAMIC_GROUP_CONFIG', 'group.consumer.session.timeout.ms=45000'],
])('kafka-configs sets, describes, validates and deletes a %s config', async (kind, key, value, source, fallback) => {
  if (kind === 'topic') await run('topics --create --topic tuned')
  const name = kind === 'broker' ? node : 'tuned'
  const configs = `configs --${kind} ${name}`
  const line = `${key}=${value} sensitive=false synonyms={${source}:${key}=${value}, DEFAULT_CONFIG:${fallback}}`

  expect(await run(`${configs} --alter --add-config ${key}=${value}`)).toEqual([
    `Completed updating config for ${kind} ${name}.`,
  ])
  expect(await refusal(`${configs} --alter --add-config ${key}=soon`)).toContain(
    `Invalid value soon for configuration ${key}`,
  )
  expect(await run(`${configs} --describe`)).toEqual([`Dynamic configs for ${kind} ${name} are:`, line])
  expect(await run(`configs --describe --entity-type ${kind}s`)).toContain(line)

  await run(`${configs} --alter --delete-config ${key}`)
  expect(await run(`configs --describe --entity-type ${kind}s`)).not.toContain(line)
})

test('kafka-configs sets a cluster default that topics inherit, and finds no quotas', async () => {
  await run('topics --create --topic heir')
  await run('configs --alter --broker-defaults --add-config log.retention.ms=2000000')
  const all = await run('configs --describe --topic heir --all')
  expect(all.find((line) => line.startsWith('retention.ms='))).toBe(
    'retention.ms=2000000 sensitive=false synonyms={DYNAMIC_DEFAULT_BROKER_CONFIG:log.retention.ms=2000000, DEFAULT_CONFIG:log.retention.hours=168}',
  )
  await run('configs --alter --broker-defaults --delete-config log.retention.ms')
  expect(await run('configs --describe --entity-type clients')).toEqual([])
})

test('kafka-get-offsets finds offsets, and kafka-delete-records moves the earliest', async () => {
  const start = await seed('trimmed')
  const offsets = (time) => run(`get-offsets --topic-partitions trimmed:0 --time ${time}`)
  expect(await run('get-offsets --topic trimmed')).toEqual(['trimmed:0:3', 'trimmed:1:1'])
  expect(await offsets('earliest')).toEqual(['trimmed:0:0'])
  expect(await offsets(start + 2000)).toEqual(['trimmed:0:1'])
  expect(await offsets('max-timestamp')).toEqual(['trimmed:0:2'])

  const file = join(scratchDirectory(), 'offsets.json')
  const partitions = [2, 99].map((offset, partition) => ({ topic: 'trimmed', partition, offset }))
  writeFileSync(file, JSON.stringify({ version: 1, partitions }))
  expect((await run('delete-records --offset-json-file', { last: [file] })).slice(2).sort()).toEqual([
    'partition: trimmed-0 low_watermark: 2',
    expect.stringMatching(/^partition: trimmed-1 error: \S+OffsetOutOfRangeException/),
  ])
  expect(await offsets('earliest')).toEqual(['trimmed:0:2'])
  expect(await run('console-consumer --topic trimmed --partition 0 --offset earliest --max-messages 1')).toEqual(['a2'])
})

test('kafka-transactions shows an open transaction, and aborts it', async () => {
  await seed('ledger')
  const producer = new Kafka({ brokers: [broker.bootstrap], logLevel: logLevel.NOTHING }).producer({
    transactionalId: 'payments',
    transactionTimeout: 600_000,
    createPartitioner: Partitioners.DefaultPartitioner,
  })
  onTestFinished(() => producer.disconnect())
  await producer.connect()
  await (await producer.transaction()).send({ topic: 'ledger', messages: [{ partition: 1, value: 'doomed' }] })
  await client.produce('ledger', batchOf(['after']), { index: 1 })

  const listed = await rows('transactions list')
  expect(listed).toEqual([expect.stringMatching(`^payments ${node} \\d+ Ongoing$`)])
  const id = listed[0].split(' ')[2]
  expect(await rows('transactions describe --transactional-id payments')).toEqual([
    expect.stringMatching(`^${node} payments ${id} 0 Ongoing 600000 \\d{13} \\d+ ledger-1$`),
  ])
  const producers = 'transactions describe-producers --topic ledger --partition 1'
  expect(await rows(producers)).toEqual([expect.stringMatching(`^${id} 0 -?\\d+ 0 \\d{13} 1$`)])
  // With no grace period the tool suspects every open transaction, and clears this one by asking its coordinator.
  expect(await run(`transactions find-hanging --broker-id ${node} --max-transaction-timeout 0`)).toEqual([
    expect.stringMatching(/^Topic Partition ProducerId /),
  ])

  await run('transactions abort --topic ledger --partition 1 --start-offset 1')
  expect(await rows(producers)).toEqual([expect.stringMatching(`^${id} 0 .* None$`)])
  const committed = '--isolation-level read_committed --timeout-ms 60000'
  expect(await run(`console-consumer --topic ledger --partition 1 --offset 0 --max-messages 2 ${committed}`)).toEqual([
    'b0',
    'after',
  ])
})

test('kafka-log-dirs gives the bytes in each partition', async () => {
  await run('topics --create --topic sized --partitions 2')
  const batch = batchOf(['x'.repeat(1000)])
  await client.produce('sized', batch)
  const { brokers } = JSON.parse((await run('log-dirs --describe --topic-list sized')).at(-1))
  expect(brokers).toMatchObject([{ broker: node, logDirs: [{ error: null }] }])
  const sizes = brokers[0].logDirs[0].partitions.map(({ partition, size }) => [partition, size])
  expect(Object.fromEntries(sizes)).toEqual({ 'sized-0': batch.length, 'sized-1': 0 })
})

test('kafka-leader-election finds the preferred leader in place', async () => {
  await run('topics --create --topic led')
  expect(await run('leader-election --election-type preferred --topic led --partition 0')).toEqual([
    'Valid replica already elected for partitions led-0',
  ])
})

test('kafka-cluster, kafka-broker-api-versions and kafka-features describe the broker', async () => {
  expect(await run('cluster cluster-id')).toEqual([`Cluster ID: ${clusterId}`])
  expect(await rows('cluster list-endpoints')).toEqual([
    `${node} ${broker.bootstrap.replace(':', ' ')} null unfenced broker`,
  ])

  const [heading, ...versions] = await run('broker-api-versions')
  expect(heading).toBe(`${broker.bootstrap} (id: ${node} rack: null isFenced: false) -> (`)
  expect(versions).toContain('Produce(0): 0 to 13 [usable: 13],')
  expect(versions).toContain('ConsumerGroupHeartbeat(68): 0 to 1 [usable: 1],')

  expect(await run('features describe')).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^Feature: group.version .* FinalizedVersionLevel: 1 /),
      expect.stringMatching(/^Feature: transaction.version .* FinalizedVersionLevel: 2 /),
    ]),
  )
})
