import { beforeAll, describe, expect, test } from 'vitest'
import { batchOf, ENGINES, storageFor, testBroker } from '../support/broker.js'
import { startDriver } from './drivers/driver.js'
import { goDriver, javaDriver, kafkaNodeDriver, pythonDriver, rustDriver } from './drivers/launches.js'
import { committedOffsets, listedGroup, logOf } from './drivers/observations.js'
import { IS_FULL_RUN, ONLY_IN_FULL_RUN } from './drivers/scope.js'

const ALL_CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd']
const BOTH = ['classic', 'consumer']

const CLIENTS = [
  { name: 'Java 4.4', install: () => javaDriver('Driver'), protocols: BOTH, transactions: true },
  {
    name: 'confluent-kafka',
    install: () => pythonDriver('current', 'with_confluent_kafka.py'),
    protocols: BOTH,
    transactions: true,
  },
  { name: 'kafka-python 3.0', install: () => pythonDriver('current', 'with_kafka_python.py'), transactions: true },
  { name: 'kafka-python 2.0', install: () => pythonDriver('old', 'with_kafka_python.py') },
  { name: 'pykafka', install: () => pythonDriver('old', 'with_pykafka.py'), codecs: ALL_CODECS.slice(0, 4) },
  { name: 'franz-go', install: () => goDriver('franz-go'), protocols: BOTH, transactions: true },
  { name: 'sarama', install: () => goDriver('sarama'), transactions: true },
  { name: 'kafka-node', install: kafkaNodeDriver, codecs: ALL_CODECS.slice(0, 3) },
  // It drops the plain messages that come before a compressed one in a reply, so here they come last.
  {
    name: 'the kafka crate',
    install: () => rustDriver('kafka'),
    codecs: ['gzip', 'snappy', 'none'],
    slow: true,
    joins: false,
  },
  // Kafka refuses its other two as well: its LZ4 is not framed, and it sends zstd in Produce v3.
  { name: 'samsa', install: () => rustDriver('samsa'), codecs: ALL_CODECS.slice(0, 3), slow: true },
]

const MATRIX = CLIENTS.flatMap(({ protocols = ['classic'], ...client }) =>
  protocols.map((protocol) => ({ ...client, protocol })),
).map((row, index) => ({ ...row, engine: ENGINES[index % ENGINES.length] }))

describe.each(MATRIX)('$name, $protocol protocol, on $engine', (row) => {
  const { install, protocol, engine, codecs = ALL_CODECS, transactions, slow, joins = true } = row
  const isLeftOut = slow === true && !IS_FULL_RUN
  let launch
  beforeAll(async () => {
    if (!isLeftOut) launch = await install()
  })

  async function start() {
    const { broker, client } = await testBroker({ storage: storageFor(engine), topics: ['in', 'out'] })
    return { client, step: startDriver(launch, broker.bootstrap, protocol) }
  }

  test('every codec round-trips through a group, which goes on from its commit', async ({ skip }) => {
    skip(isLeftOut, ONLY_IN_FULL_RUN)
    const { client, step } = await start()
    // Some clients leave a batch uncompressed unless that makes it smaller.
    const valuesFor = (codec) => [1, 2, 3].map((number) => `${codec.repeat(100)}${number}`)
    for (const codec of codecs) await step('produce', 'in', codec, ...valuesFor(codec))
    const stored = (await client.readAll('in')).flatMap(({ compression, records }) =>
      records.map(({ value }) => [compression, String(value)]),
    )
    expect(stored).toEqual(codecs.flatMap((codec) => valuesFor(codec).map((value) => [codec, value])))

    const values = codecs.flatMap(valuesFor)
    expect(await step('consume', 'in', 'g', values.length)).toEqual(values)
    expect(await committedOffsets(client, 'g', 'in')).toEqual([values.length])
    expect(await listedGroup(client, 'g')).toMatchObject({ groupType: protocol, protocolType: joins ? 'consumer' : '' })

    await client.produce('in', batchOf(['later']))
    expect(await step('consume', 'in', 'g', 1)).toEqual(['later'])
    expect(await committedOffsets(client, 'g', 'in')).toEqual([values.length + 1])
  })

  if (!transactions) return
  test('a transaction commits or aborts its records and offsets together', async () => {
    const { client, step } = await start()
    await client.produce('in', batchOf(['a', 'b']))
    expect(await step('copy', 'in', 'g', 2, 'out', 'abort')).toEqual(['a', 'b'])
    expect(await committedOffsets(client, 'g', 'in')).toEqual([-1])
    expect(await step('copy', 'in', 'g', 2, 'out', 'commit')).toEqual(['a', 'b'])
    expect(await committedOffsets(client, 'g', 'in')).toEqual([2])

    await client.produce('in', batchOf(['c']))
    expect(await step('copy', 'in', 'g', 1, 'out', 'commit')).toEqual(['c'])
    expect(await committedOffsets(client, 'g', 'in')).toEqual([3])
    expect(await logOf(client, 'out')).toEqual(['a', 'b', 'ABORT', 'a', 'b', 'COMMIT', 'c', 'COMMIT'])
    expect(await step('consume', 'out', 'reader', 3)).toEqual(['a', 'b', 'c'])
  })
})
