import { expect, test } from 'vitest'
import { apis } from '../../../broker/protocol/generated/apis.js'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { testBroker } from '../../support/broker.js'
import { JOINING } from './consumer-world.js'

async function start() {
  const { client } = await testBroker({ topics: { t: { partitions: 2 } } })
  const { topicId } = (await client.send(apis.Metadata, 12, { topics: [{ name: 't' }] })).topics[0]!
  return { client, topicId }
}

test.each([0, 1])('ConsumerGroupHeartbeat and ConsumerGroupDescribe v%i', async (version) => {
  const { client, topicId } = await start()
  const request = { ...JOINING, groupId: 'g', memberId: version === 0 ? '' : 'mine', rackId: 'r' }
  const { memberId, ...joined } = await client.send(apis.ConsumerGroupHeartbeat, version, request)
  const assignment = { topicPartitions: [{ topicId, partitions: [0, 1] }] }
  expect(memberId).toMatch(version === 0 ? /^[\w-]{22}$/ : /^mine$/)
  expect(joined).toMatchObject({ errorCode: 0, memberEpoch: 2, assignment })
  const { groups } = await client.send(apis.ConsumerGroupDescribe, version, { groupIds: ['g', '€'.repeat(10_922)] })
  const member = { memberId, rackId: 'r', assignment, targetAssignment: assignment, memberType: version === 0 ? -1 : 1 }
  expect(groups).toMatchObject([
    { groupState: 'Stable', assignorName: 'uniform', members: [member] },
    { errorCode: ErrorCode.GROUP_ID_NOT_FOUND },
  ])
})

test('a heartbeat that is wrong in itself is refused, and creates no group', async () => {
  const { client } = await start()
  const send = (more: object) =>
    client.send(apis.ConsumerGroupHeartbeat, 1, { ...JOINING, groupId: 'g', memberId: 'a', ...more })
  const blanks = [{ groupId: ' ' }, { memberId: '' }, { instanceId: '' }, { rackId: '' }]
  const omissions = [{ rebalanceTimeoutMs: -1 }, { topicPartitions: null }, { subscribedTopicNames: null }]
  for (const more of [...blanks, ...omissions, { memberEpoch: -2 }, { memberEpoch: -3 }]) {
    expect(await send(more)).toMatchObject({ errorCode: ErrorCode.INVALID_REQUEST, errorMessage: expect.any(String) })
  }
  expect(await send({ serverAssignor: 'sticky' })).toMatchObject({ errorCode: ErrorCode.UNSUPPORTED_ASSIGNOR })
  expect((await client.send(apis.ListGroups, 5, {})).groups).toEqual([])
})

test("a group's own configs outrank the broker's", async () => {
  const { client } = await start()
  const configs = [{ name: 'consumer.heartbeat.interval.ms', value: '6000' }]
  await client.send(apis.IncrementalAlterConfigs, 1, { resources: [{ resourceType: 32, resourceName: 'g', configs }] })
  const reply = await client.send(apis.ConsumerGroupHeartbeat, 1, { ...JOINING, groupId: 'g', memberId: 'a' })
  expect(reply.heartbeatIntervalMs).toBe(6_000)
})

test.each([0, 1, 2, 3, 4, 5, 6])('TxnOffsetCommit v%i, then OffsetDelete', async (version) => {
  const { client, topicId } = await start()
  const { producerId, producerEpoch } = await client.send(apis.InitProducerId, 1, {
    transactionalId: 'x',
    transactionTimeoutMs: 60_000,
  })
  const producer = { transactionalId: 'x', producerId, producerEpoch, groupId: 'g' }
  const topics = [{ name: 't', topicId, partitions: [{ partitionIndex: 0, committedOffset: 5n }] }]
  const commit = async () =>
    (await client.send(apis.TxnOffsetCommit, version, { ...producer, topics })).topics[0]!.partitions[0]!.errorCode
  const wanted = { groupId: 'g', topics: [{ name: 't', partitionIndexes: [0] }], requireStable: true }
  const fetch = async () => (await client.send(apis.OffsetFetch, 7, wanted)).topics[0]!.partitions[0]
  const nameless = await client.send(apis.TxnOffsetCommit, version, { ...producer, groupId: '', topics })
  expect(nameless.topics[0]!.partitions[0]!.errorCode).toBe(ErrorCode.INVALID_GROUP_ID)
  if (version < 5) {
    expect(await commit()).toBe(version < 4 ? ErrorCode.INVALID_TXN_STATE : ErrorCode.TRANSACTION_ABORTABLE)
    await client.send(apis.AddOffsetsToTxn, 3, producer)
  }
  expect(await commit()).toBe(ErrorCode.NONE)
  expect(await fetch()).toMatchObject({ errorCode: ErrorCode.UNSTABLE_OFFSET_COMMIT })
  await client.send(apis.EndTxn, version < 5 ? 3 : 5, { ...producer, committed: true })
  expect(await fetch()).toMatchObject({ errorCode: 0, committedOffset: 5n })
  await client.send(apis.OffsetDelete, 0, { groupId: 'g', topics })
  expect(await fetch()).toMatchObject({ errorCode: 0, committedOffset: -1n })
})
