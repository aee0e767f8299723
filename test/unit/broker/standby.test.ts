import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { expect, onTestFinished, test } from 'vitest'
import { apis, ErrorCode } from '../../../broker/protocol/index.js'
import { batchOf, testBroker, valuesIn } from '../../support/broker.js'
import { kafkajsClients } from '../../support/kafkajs.js'
import { startS3Server } from '../../support/s3-server.js'

const eventually = (read) => expect.poll(read, { interval: 10, timeout: 20_000 })

async function bucket(leaseMs = 60_000) {
  const s3 = await startS3Server()
  onTestFinished(() => s3.stop())
  const storage = `${s3.url()}&putIntervalMs=0&leaseMs=${leaseMs}&renewMs=50`
  const start = (nodeId?, config = {}, url = storage) =>
    testBroker({ storage: url, topics: ['t'], config: { 'node.id': nodeId, ...config } })
  return { s3, storage, start }
}

const askFor = async (client, name) => (await client.send(apis.Metadata, 9, { topics: [{ name }] })).topics[0]
const topicsAt = async ({ client }) =>
  (await client.send(apis.Metadata, 9, { topics: null })).topics.map(({ name }) => name).sort()

const metadataOf = (client) =>
  client.send(apis.Metadata, 12, { topics: [{ name: 't' }], allowAutoTopicCreation: false })

test('a standby describes the cluster, and sends clients to the owner', async () => {
  const { start } = await bucket()
  const [owner, standby] = [await start(1), await start(2)]
  for (const { client } of [owner, standby]) {
    await eventually(async () => (await metadataOf(client)).brokers.map(({ nodeId }) => nodeId).sort()).toEqual([1, 2])
    await eventually(() => metadataOf(client)).toMatchObject({
      controllerId: 1,
      topics: [{ partitions: [{ leaderId: 1 }] }],
    })
    const port = Number(owner.broker.bootstrap.split(':')[1])
    expect(await client.send(apis.FindCoordinator, 2, { key: 'g' })).toMatchObject({ nodeId: 1, port })
  }
  expect(await standby.client.send(apis.ListGroups, 4, {})).toMatchObject({ errorCode: 0, groups: [] })

  await owner.client.createTopic('later', { configs: { 'retention.ms': '5' } })
  const resources = [{ resourceType: 2, resourceName: 'later', configurationKeys: ['retention.ms'] }]
  await eventually(
    async () => (await standby.client.send(apis.DescribeConfigs, 4, { resources })).results[0].configs,
  ).toMatchObject([{ value: '5' }])

  for (const [request, error] of [
    [(client) => client.produce('t', batchOf(['a'])), ErrorCode.NOT_LEADER_OR_FOLLOWER],
    [(client) => client.fetch('t'), ErrorCode.NOT_LEADER_OR_FOLLOWER],
    [(client) => client.createTopic('new'), ErrorCode.NOT_CONTROLLER],
    [(client) => client.send(apis.Heartbeat, 4, { groupId: 'g' }), ErrorCode.NOT_COORDINATOR],
    [(client) => client.send(apis.InitProducerId, 4, { transactionalId: null }), ErrorCode.COORDINATOR_NOT_AVAILABLE],
  ]) {
    const client = await standby.open()
    expect((await request(client)).errorCode).toBe(error)
    if (error === ErrorCode.COORDINATOR_NOT_AVAILABLE) await client.closed
    else expect((await metadataOf(client)).controllerId).toBe(1)
  }
})

test('a standby takes over with a higher leader epoch, and a group carries on there', async () => {
  const { start } = await bucket()
  const [owner, standby] = [await start(), await start()]
  const kafka = kafkajsClients([standby.broker.bootstrap, owner.broker.bootstrap], {
    retry: { retries: 100, maxRetryTime: 200 },
  })
  const member = await kafka.consume('g', 't', { maxWaitTimeInMs: 50 })
  await owner.client.produce('t', batchOf(['before']))
  const committed = async () => (await owner.client.send(apis.OffsetFetch, 7, { groupId: 'g', topics: null })).topics
  await eventually(committed).toMatchObject([{ partitions: [{ committedOffset: 1n }] }])
  await owner.broker.stop()

  await eventually(async () => (await (await standby.open()).produce('t', batchOf(['after']))).error).toBe('NONE')
  await eventually(() => member.messages.map(({ value }) => String(value))).toEqual(['before', 'after'])
  const { brokers, topics } = await metadataOf(standby.client)
  expect(topics[0].partitions).toMatchObject([{ leaderId: brokers[0].nodeId, leaderEpoch: 1 }])
  expect(valuesIn((await standby.client.fetch('t', 0, { currentLeaderEpoch: 0 })).records)).toEqual(['before', 'after'])
})

test('a client that asks a standby first still gets its topic created', async () => {
  const { start } = await bucket()
  const [owner, standby] = [await start(), await start()]
  const retry = { retries: 100, maxRetryTime: 20, initialRetryTime: 5 }
  const producer = await kafkajsClients([standby.broker.bootstrap, owner.broker.bootstrap], { retry }).producer({
    idempotent: true,
    retry,
  })
  await producer.send({ topic: 'new', messages: [{ value: 'a' }] })
  expect(valuesIn((await owner.client.fetch('new')).records)).toEqual(['a'])
})

test('a standby holds its reply until the topic exists, and refuses one that cannot', async () => {
  const { start } = await bucket()
  const [, { client }] = [await start(1), await start(2)]
  expect(await askFor(client, 'a.b')).toMatchObject({ errorCode: 0, partitions: [{ leaderId: 1 }] })
  expect((await askFor(client, 'a_b')).errorCode).toBe(ErrorCode.INVALID_TOPIC_EXCEPTION)
})

test('a note never brings back a deleted topic, but a new request does', async () => {
  const { s3, start } = await bucket()
  const [owner, standby] = [await start(1), await start(2)]
  const remove = (name) => owner.client.send(apis.DeleteTopics, 4, { topicNames: [name] })
  await askFor(standby.client, 'read')
  await remove('read')

  s3.faults.refuse = (operation) => (operation === 'list' ? 403 : undefined)
  void Promise.allSettled([askFor(await standby.open(), 'unread')])
  await eventually(() => [...s3.objects.values()].join()).toContain('"text":"unread"')
  await owner.client.createTopic('unread')
  await remove('unread')
  s3.faults.refuse = undefined
  await askFor(standby.client, 'last')
  expect(await topicsAt(owner)).toEqual(['last', 't'])
  expect((await askFor(standby.client, 'read')).errorCode).toBe(0)

  // The next owner knows nothing of these deletions, and finds the same notes on a dead standby's card.
  await remove('read')
  s3.objects.set(`store/brokers/${'d'.repeat(32)}`, [...s3.objects].find(([key]) => key.includes('/brokers/'))[1])
  await owner.broker.stop()
  const late = await start(3)
  await eventually(async () => (await metadataOf(late.client)).brokers.length).toBeGreaterThan(1)
  await eventually(async () => (await askFor(await late.open(), 'after')).errorCode).toBe(0)
  expect(await topicsAt(late)).toEqual(['after', 'last', 't'])
})

test('an owner with auto-creation off ignores notes, and a standby that takes over has its client ask again', async () => {
  const { s3, start } = await bucket()
  const [owner, standby] = [await start(1, { 'auto.create.topics.enable': false }), await start(2)]
  const held = askFor(standby.client, 'new')
  await eventually(() => [...s3.objects.values()].join()).toContain('"text":"new"')
  const listings = s3.counts.list
  await eventually(() => s3.counts.list).toBeGreaterThan(listings + 1)
  expect(await topicsAt(owner)).toEqual(['t'])
  await owner.broker.stop()
  expect((await held).errorCode).toBe(ErrorCode.LEADER_NOT_AVAILABLE)
  expect(await askFor(await standby.open(), 'new')).toMatchObject({ errorCode: 0, partitions: [{ leaderId: 2 }] })
})

test('an owner that is cut off from the bucket lets its clients go to its successor', async () => {
  const { s3, storage, start } = await bucket(1000)
  const { port } = new URL(s3.env.AWS_ENDPOINT_URL)
  const sockets = []
  let isCut = false
  const link = createServer((near) => {
    near.on('error', () => near.destroy())
    // A refusal, unlike silence, is not tried again for seconds.
    if (isCut) return void near.once('data', () => near.end('HTTP/1.1 403 Forbidden\r\nconnection: close\r\n\r\n'))
    const far = connect(Number(port), '127.0.0.1')
    sockets.push(
      near,
      far.on('error', () => near.destroy()),
    )
    near.pipe(far).pipe(near)
  })
  await once(link.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void link.close())
  const owner = await start(1, {}, storage.replace(`:${port}`, `:${link.address().port}`))
  const standby = await start(2)
  await eventually(async () => (await metadataOf(owner.client)).brokers).toHaveLength(2)
  const retry = { retries: 1000, maxRetryTime: 50, initialRetryTime: 5 }
  const producer = await kafkajsClients([owner.broker.bootstrap], { retry }).producer({ idempotent: true, retry })
  await producer.send({ topic: 't', messages: [{ value: 'before' }] })
  isCut = true
  for (const socket of sockets) socket.destroy()
  await producer.send({ topic: 't', messages: [{ value: 'after' }] })
  expect(valuesIn((await standby.client.fetch('t')).records)).toEqual(['before', 'after'])
})

test('in an outage producers get a retriable error, and the broker then recovers by itself', async () => {
  const { s3, start } = await bucket(1000)
  const { client, open } = await start(1)
  const numbered = (baseSequence) => batchOf([`r${baseSequence}`], { producerId: 0, producerEpoch: 0, baseSequence })
  const produce = async (sequence) => (await (await open()).produce('t', numbered(sequence))).error
  await eventually(() => produce(0)).toBe('NONE')
  s3.faults.outage = 'reset'
  expect(await produce(1)).toBe('KAFKA_STORAGE_ERROR')
  expect((await metadataOf(client)).brokers).toHaveLength(1)
  s3.faults.outage = false
  await eventually(() => produce(1)).toBe('NONE')
  await eventually(async () => valuesIn((await client.fetch('t')).records)).toEqual(['r0', 'r1'])
})
