import { describe, expect, test } from 'vitest'
import { ENGINES, storageFor, testBroker } from '../support/broker.js'
import { EXAMPLE_RECORDS, EXAMPLE_SCHEMAS } from '../support/example-records.js'
import { KAFKAJS_CODECS, kafkajsClients } from '../support/kafkajs.js'

const eventually = (read) => expect.poll(read, { interval: 10, timeout: 20_000 })
const valuesOf = ({ messages }) => messages.map(({ value }) => String(value))

describe.each(ENGINES)('on %s', (engine) => {
  test('every codec round-trips through a group, which goes on from its commit', async () => {
    const { broker, client } = await testBroker({ storage: storageFor(engine) })
    const kafka = kafkajsClients(broker.brokers)
    const producer = await kafka.producer({ idempotent: true })
    const codecs = Object.keys(KAFKAJS_CODECS)
    for (const codec of codecs) {
      const messages = [{ key: codec, value: codec.repeat(100), headers: { h: ['1', '2'] } }]
      await producer.send({ topic: 't', compression: KAFKAJS_CODECS[codec], messages })
    }
    expect((await client.readAll('t')).map(({ compression }) => compression)).toEqual(codecs)

    const first = await kafka.consume('g', 't')
    await eventually(() => valuesOf(first)).toEqual(codecs.map((codec) => codec.repeat(100)))
    expect(first.messages[0].headers.h.map(String)).toEqual(['1', '2'])
    await first.consumer.disconnect()

    await producer.send({ topic: 't', messages: [{ value: 'later' }] })
    const second = await kafka.consume('g', 't')
    await eventually(() => valuesOf(second)).toEqual(['later'])
  })

  test('a transaction commits or aborts its records and offsets together', async () => {
    const { broker } = await testBroker({ storage: storageFor(engine), topics: ['in', 'out'] })
    const kafka = kafkajsClients(broker.brokers)
    const admin = await kafka.admin()
    const producer = await kafka.producer({ transactionalId: 'tx', idempotent: true, maxInFlightRequests: 1 })
    const committed = async () => (await admin.fetchOffsets({ groupId: 'g', topics: ['in'] }))[0].partitions[0].offset

    for (const [outcome, offset, expected] of [
      ['commit', '1', '1'],
      ['abort', '2', '1'],
      ['commit', '3', '3'],
    ]) {
      const transaction = await producer.transaction()
      await transaction.send({ topic: 'out', messages: [{ value: `${outcome} ${offset}` }] })
      const topics = [{ topic: 'in', partitions: [{ partition: 0, offset }] }]
      await transaction.sendOffsets({ consumerGroupId: 'g', topics })
      await transaction[outcome]()
      expect(await committed()).toBe(expected)
    }
    const strict = await kafka.consume('strict', 'out')
    await eventually(() => valuesOf(strict)).toEqual(['commit 1', 'commit 3'])
    const lax = await kafka.consume('lax', 'out', { readUncommitted: true })
    await eventually(() => valuesOf(lax)).toEqual(['commit 1', 'abort 2', 'commit 3'])
  })
})

test('members share the partitions, and the one that stays takes them all', async () => {
  const { broker } = await testBroker({ topics: { t: { partitions: 4 } } })
  const kafka = kafkajsClients(broker.brokers)
  const one = await kafka.consume('g', 't', { heartbeatInterval: 20 })
  const two = await kafka.consume('g', 't', { heartbeatInterval: 20 })
  await eventually(() => [one.partitions.length, two.partitions.length]).toEqual([2, 2])
  await (await kafka.producer()).send({
    topic: 't',
    messages: [0, 1, 2, 3].map((partition) => ({ partition, value: `v${partition}` })),
  })
  await eventually(() => [...valuesOf(one), ...valuesOf(two)].sort()).toEqual(['v0', 'v1', 'v2', 'v3'])
  await two.consumer.disconnect()
  await eventually(() => one.partitions.length).toBe(4)
})

test('the admin client manages topics and groups', async () => {
  const { broker } = await testBroker()
  const kafka = kafkajsClients(broker.brokers)
  const admin = await kafka.admin()
  expect(
    await admin.createTopics({ topics: [{ topic: 't', configEntries: [{ name: 'retention.ms', value: '60000' }] }] }),
  ).toBe(true)
  expect(await admin.createTopics({ topics: [{ topic: 't' }] })).toBe(false)
  await admin.createPartitions({ topicPartitions: [{ topic: 't', count: 2 }] })
  const { resources } = await admin.describeConfigs({
    resources: [{ type: 2, name: 't', configNames: ['retention.ms'] }],
  })
  expect(resources[0].configEntries).toMatchObject([{ configValue: '60000', isDefault: false }])

  await (await kafka.producer()).send({ topic: 't', messages: [{ partition: 1, value: 'a' }] })
  expect(await admin.fetchTopicOffsets('t')).toContainEqual({ partition: 1, offset: '1', high: '1', low: '0' })
  const member = await kafka.consume('g', 't')
  await eventually(() => member.messages).toHaveLength(1)
  expect((await admin.describeGroups(['g'])).groups).toMatchObject([
    { state: 'Stable', members: [{ clientId: 'kafkajs' }] },
  ])
  await member.consumer.disconnect()
  expect((await admin.fetchOffsets({ groupId: 'g', topics: ['t'] }))[0].partitions).toContainEqual(
    expect.objectContaining({ offset: '1' }),
  )

  await admin.deleteGroups(['g'])
  await admin.deleteTopics({ topics: ['t'] })
  expect([(await admin.listGroups()).groups, await admin.listTopics()]).toEqual([[], ['__consumer_offsets']])
})

test.each(EXAMPLE_RECORDS)(
  'an invalid $topic gets INVALID_RECORD under every codec',
  async ({ topic, key, valid, invalid }) => {
    const { broker, client } = await testBroker({ schemas: EXAMPLE_SCHEMAS })
    const producer = await kafkajsClients(broker.brokers).producer()
    for (const compression of Object.values(KAFKAJS_CODECS)) {
      const messages = [valid, invalid].map((value) => ({ key, value }))
      await expect(producer.send({ topic, compression, messages })).rejects.toMatchObject({ type: 'INVALID_RECORD' })
    }
    expect(await producer.send({ topic, messages: [{ key, value: valid }] })).toMatchObject([{ baseOffset: '0' }])
    expect(await client.readAll(topic)).toMatchObject([{ records: [{ value: valid }] }])
  },
)
