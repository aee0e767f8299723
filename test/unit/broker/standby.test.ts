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
  return { s3, start: (nodeId?) => testBroker({ storage, topics: ['t'], config: { 'node.id': nodeId } }) }
}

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
    [
      async (client) => (await client.send(apis.Metadata, 9, { topics: [{ name: 'new' }] })).topics[0],
      ErrorCode.LEADER_NOT_AVAILABLE,
    ],
  ]) {
    const client = await standby.open()
    expect((await request(client)).errorCode).toBe(error)
    await client.closed
  }
})

test('a standby takes over with a higher leader epoch, and a group carries on there', async () => {
  const { start } = await bucket()
  const [owner, standby] = [await start(), await start()]
  const kafka = kafkajsClients([standby.broker.bootstrap, owner.broker.bootstrap], {
    retry: { retries: 100, maxRetryTime: 200 },
  })
  const member = await kafka.consume('g', 't')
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
