import { describe, expect, test } from 'vitest'
import { apis, ErrorCode } from '../../../broker/protocol/index.js'
import { batchOf, ENGINES, storageFor, testBroker, valuesIn } from '../../support/broker.js'
import { kafkajsClients } from '../../support/kafkajs.js'

const eventually = (read) => expect.poll(read, { interval: 10, timeout: 20_000 })
const start = (options = {}) => testBroker({ nodes: 3, topics: { t: { partitions: 3 } }, ...options })
const partitionsOf = async (client) =>
  (await client.send(apis.Metadata, 12, { topics: [{ name: 't' }] })).topics[0].partitions

test('leadership is spread, and only the leader serves a partition', async () => {
  const { broker, client, open } = await start()
  const { brokers } = await client.send(apis.Metadata, 12, {})
  expect(brokers.map(({ host, port }) => `${host}:${port}`).join()).toBe(broker.bootstrap)
  expect((await partitionsOf(client)).map(({ replicaNodes }) => replicaNodes.join(''))).toEqual(['123', '231', '312'])
  expect((await client.produce('t', batchOf(['a']), { index: 1 })).error).toBe('NOT_LEADER_OR_FOLLOWER')
  expect((await (await open(1)).produce('t', batchOf(['a']), { index: 1 })).error).toBe('NONE')
})

test('a move raises the epoch, fences the old one, and ends a fetch that waits on the old leader', async () => {
  const { broker, client, open } = await start({ config: { 'odradek.fetch.max.wait.ms': 600_000 } })
  const waiting = client.fetch('t', 0, { minBytes: 1, maxWaitMs: 600_000 })
  const next = await open(1)
  await next.send(apis.ApiVersions, 0, {})
  expect([await broker.moveLeader('t'), await broker.leaderOf('t')]).toEqual([2, 2])
  expect((await waiting).error).toBe('NOT_LEADER_OR_FOLLOWER')
  expect((await partitionsOf(next)).map(({ leaderEpoch }) => leaderEpoch)).toEqual([1, 0, 0])
  expect((await next.fetch('t', 0, { currentLeaderEpoch: 0 })).error).toBe('FENCED_LEADER_EPOCH')
  expect((await next.fetch('t', 0, { currentLeaderEpoch: 1 })).error).toBe('NONE')
})

test('a moved coordinator answers NOT_COORDINATOR', async () => {
  const { broker, open } = await start()
  const old = await open((await broker.coordinatorOf('g')) - 1)
  const nodeId = await broker.moveCoordinator('g')
  expect((await old.send(apis.Heartbeat, 4, { groupId: 'g' })).errorCode).toBe(ErrorCode.NOT_COORDINATOR)
  expect((await old.send(apis.FindCoordinator, 2, { key: 'g' })).nodeId).toBe(nodeId)
})

test('a producer and a group carry on through moves and a stopped node', async () => {
  const { broker } = await start()
  const retry = { initialRetryTime: 10, maxRetryTime: 50, retries: 200 }
  const kafka = kafkajsClients(broker.brokers, { retry })
  const producer = await kafka.producer({ idempotent: true, retry })
  // kafkajs itself sleeps for maxWaitTimeInMs, 5 s by default, when a node has lost its partitions.
  const member = await kafka.consume('g', 't', { retry, heartbeatInterval: 50, maxWaitTimeInMs: 50 })
  const upsets = [
    () => broker.moveLeader('t', 0),
    () => broker.moveCoordinator('g'),
    () => broker.stopNode(2),
    () => broker.startNode(2).then(() => broker.moveLeader('t', 1, 2)),
    async () => broker.stopNode(await broker.coordinatorOf('g')),
  ]
  const sent = []
  for (const upset of upsets) {
    await upset()
    for (const partition of [0, 1, 2]) {
      sent.push(`v${sent.length}`)
      await producer.send({ topic: 't', messages: [{ partition, value: sent.at(-1) }] })
    }
    await eventually(() => new Set(member.messages.map(({ value }) => String(value)))).toEqual(new Set(sent))
  }
})

test("a group commits again after its coordinator's node stops", async () => {
  const { broker } = await start({ clock: 'manual' })
  const retry = { initialRetryTime: 10, maxRetryTime: 50, retries: 3 }
  await kafkajsClients(broker.brokers, { retry }).consume('g', 't', {
    retry,
    heartbeatInterval: 50,
    maxWaitTimeInMs: 50,
  })
  await broker.waitForGroup('g', { timeoutMs: 20_000 })
  await broker.stopNode(await broker.coordinatorOf('g'))
  await broker.produce('t', [{ value: 'a' }])
  // kafkajs comes back as a new member, which waits for the old one's session to end.
  await eventually(async () => {
    await broker.clock.advance(60_000)
    return (await broker.group('g')).offsets[0]?.committed
  }).toBe(1)
})

test('with every node stopped nobody leads, and the first to start takes it all', async () => {
  const { broker, client, open } = await start()
  for (const nodeId of [1, 2, 3]) await broker.stopNode(nodeId)
  await client.closed
  await expect(open().then((again) => again.send(apis.ApiVersions, 0, {}))).rejects.toThrow()
  await broker.startNode(3)
  expect(await partitionsOf(await open(2))).toMatchObject(
    Array(3).fill({ leaderId: 3, isrNodes: [3], offlineReplicas: [1, 2] }),
  )
})

test('a new process goes on from the leader epoch of the last', async () => {
  const storage = storageFor('file')
  const { broker } = await start({ storage })
  await broker.moveLeader('t')
  await broker.stop()
  expect((await partitionsOf((await testBroker({ storage })).client))[0].leaderEpoch).toBe(1)
})

test('a move that cannot be made says why', async () => {
  const { broker } = await testBroker({ topics: ['t'] })
  await expect(broker.moveLeader('t')).rejects.toThrow('nodes: 3')
  await expect(broker.moveLeader('missing')).rejects.toThrow('no topic "missing"')
  await expect(broker.moveLeader('t', 0, 7)).rejects.toThrow('Node 7 is not running')
  await expect(broker.stopNode(7)).rejects.toThrow('no node 7')
  await expect(broker.coordinatorOf(undefined)).rejects.toThrow('a group id')
  await broker.stop()
  await expect(broker.moveCoordinator('g', 1)).rejects.toThrow('has stopped')
})

test('a restart that a stop cuts short says so', async () => {
  const { broker } = await testBroker({ storage: storageFor('file') })
  const outcomes = Promise.allSettled([broker.restart()])
  await new Promise(setImmediate)
  await broker.stop()
  expect((await outcomes)[0].reason.message).toBe('The broker has stopped.')
})

describe.each(ENGINES)('on %s', (engine) => {
  test('restart drops every connection and keeps the data', async () => {
    const { broker, client, open } = await testBroker({ storage: storageFor(engine), topics: ['t'] })
    await client.produce('t', batchOf(['a']))
    await broker.restart()
    await client.closed
    expect(valuesIn((await (await open()).fetch('t')).records)).toEqual(['a'])
  })

  test('calls that overlap a restart or a reset take effect in the order that they were made', async () => {
    const { broker } = await testBroker({ storage: storageFor(engine), topics: ['t'] })
    const seed = (value) => broker.produce('t', [{ value }])
    const [, , , kept, , awaited] = await Promise.all([
      seed('a'),
      broker.records('t'),
      broker.restart(),
      broker.records('t'),
      broker.reset(),
      broker.waitForRecords('t', { timeoutMs: 20_000 }),
      seed('b'),
    ])
    expect([kept, awaited]).toMatchObject([[{ value: 'a' }], [{ value: 'b' }]])
  })

  test('reset empties the broker, and keeps connections and the topics of its options', async () => {
    const schemas = { 't.json': { type: 'number' } }
    const { broker, client } = await testBroker({ storage: storageFor(engine), topics: ['t'], schemas })
    await client.createTopic('extra')
    await client.produce('t', batchOf(['1']))
    await client.produce('t', batchOf([{ key: 'k', value: '"one"' }]))
    expect(broker.rejections()).toMatchObject([
      {
        clientId: 'wire-test',
        topic: 't',
        reason: 't: value must be number',
        key: Buffer.from('k'),
        value: Buffer.from('"one"'),
      },
    ])
    await client.send(apis.OffsetCommit, 8, { groupId: 'g', topics: [{ name: 't', partitions: [{}] }] })
    broker.faults.add({ error: 'UNKNOWN_SERVER_ERROR' })

    await Promise.all([broker.reset(), broker.reset()])
    expect((await client.send(apis.Metadata, 12, { topics: null })).topics).toMatchObject([{ name: 't' }])
    expect([(await client.send(apis.ListGroups, 4, {})).groups, broker.rejections()]).toEqual([[], []])
    expect((await client.produce('t', batchOf(['2']))).baseOffset).toBe(0n)
    expect((await client.produce('t', batchOf(['"two"']))).error).toBe('INVALID_RECORD')
    await broker.stop()
    await expect(broker.reset()).rejects.toThrow('has stopped')
  })
})
