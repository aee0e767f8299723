import { expect, test, vi } from 'vitest'
import { apis } from '../../../broker/protocol/index.js'
import { shortenFetches } from '../../../broker/testing/short-fetches.js'
import { testBroker } from '../../support/broker.js'
import { kafkajsClients } from '../../support/kafkajs.js'

const topics = { t: { partitions: 2 } }
const timeoutMs = 20_000

test('a kafkajs group is awaited as it forms, catches up and leaves', async () => {
  const { broker } = await testBroker({ topics })
  expect(await broker.group('g')).toMatchObject({ state: 'Dead', protocol: null, members: [] })
  const formed = broker.waitForGroup('g', { members: 2, timeoutMs })
  const join = () => kafkajsClients(broker.brokers).consume('g', 't', { heartbeatInterval: 20 })
  const consumers = await Promise.all([join(), join()])
  expect((await formed).members.map(({ assignment }) => assignment.t).sort()).toEqual([[0], [1]])

  await broker.produce(
    't',
    [0, 1, 1].map((partition) => ({ partition, value: 'a' })),
  )
  const { offsets } = await broker.waitForGroup('g', { caughtUp: true, timeoutMs })
  expect(offsets.map(({ committed }) => committed)).toEqual([1, 2])
  expect(consumers.flatMap(({ messages }) => messages)).toHaveLength(3)

  const left = broker.waitForGroup('g', { members: 0, timeoutMs })
  await Promise.all(consumers.map(({ consumer }) => consumer.disconnect()))
  await left
  await broker.produce('t', [{ value: 'a' }, { value: 'b' }])
  await expect(broker.waitForGroup('g', { caughtUp: true, timeoutMs: 0 })).rejects.toThrow(
    't, partition 0: committed 1, lag 2',
  )
})

test('a classic group is not stable until its last member has asked for its assignment', async () => {
  const { broker, client, open } = await testBroker()
  const other = await open()
  const protocols = [{ name: 'p', metadata: Buffer.alloc(0) }]
  const join = (from, memberId = '') =>
    from.send(apis.JoinGroup, 3, {
      groupId: 'g',
      memberId,
      sessionTimeoutMs: 60_000,
      rebalanceTimeoutMs: 60_000,
      protocolType: 'x',
      protocols,
    })
  const sync = (from, { memberId, generationId }) =>
    from.send(apis.SyncGroup, 2, { groupId: 'g', memberId, generationId })
  const first = await join(client)
  const joining = join(other)
  await vi.waitUntil(async () => (await broker.group('g')).members.length === 2, { interval: 1, timeout: timeoutMs })
  await sync(client, await join(client, first.memberId))
  const stable = broker.waitForGroup('g', { timeoutMs })
  await expect(broker.waitForGroup('g', { timeoutMs: 5 })).rejects.toThrow('not every member has its assignment')
  await sync(other, await joining)
  expect((await stable).members).toHaveLength(2)
})

test('a KIP-848 group is stable once partitions have changed hands', async () => {
  const { broker, client } = await testBroker({ topics })
  const beat = (memberId, rest) => client.send(apis.ConsumerGroupHeartbeat, 1, { groupId: 'g', memberId, ...rest })
  const join = { rebalanceTimeoutMs: 60_000, subscribedTopicNames: ['t'], topicPartitions: [] }
  const a = await beat('a', join)
  expect(await broker.waitForGroup('g')).toMatchObject({
    protocol: 'consumer',
    members: [{ assignment: { t: [0, 1] } }],
  })
  const b = await beat('b', join)
  const stable = broker.waitForGroup('g', { members: 2, timeoutMs })
  await expect(broker.waitForGroup('g', { timeoutMs: 0 })).rejects.toThrow('It is Reconciling')
  const { assignment } = await beat('a', { memberEpoch: a.memberEpoch })
  await beat('a', { memberEpoch: a.memberEpoch, topicPartitions: assignment.topicPartitions })
  await beat('b', { memberEpoch: b.memberEpoch })
  expect((await stable).members.map((member) => member.assignment.t).sort()).toEqual([[0], [1]])
})

test('a fetch waits briefly after a record, and an idle one for the whole cap', async () => {
  const intercept = shortenFetches()
  const exchange = { served: { api: apis.Fetch }, request: { minBytes: 1, maxWaitMs: 5000 }, client: {} }
  const waits = []
  for (const records of [[], ['batch'], [], [], [], [], [], [], [], []]) {
    await intercept(exchange, async ({ maxWaitMs }) => {
      waits.push(maxWaitMs)
      return { response: { responses: [{ partitions: [{ records }] }] } }
    })
  }
  expect(waits).toEqual([50, 50, 1, 2, 4, 8, 16, 32, 50, 50])
})
