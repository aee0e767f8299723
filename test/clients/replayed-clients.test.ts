import { randomUUID } from 'node:crypto'
import { gunzipSync, gzipSync } from 'node:zlib'
import { crc32 } from '@node-rs/crc32'
import { expect, test } from 'vitest'
import { readResponse } from '../../broker/protocol/frames.js'
import { apis, encodeRequest } from '../../broker/protocol/index.js'
import { Reader } from '../../broker/protocol/reader.js'
import { batchOf, testBroker, valuesIn } from '../support/broker.js'

// These clients need Erlang, Elixir or PHP, so they are not run. Each session sends the versions in the client's source.

const OLDEST = {
  Metadata: 0,
  Produce: 0,
  Fetch: 0,
  ListOffsets: 0,
  OffsetCommit: 0,
  OffsetFetch: 0,
  FindCoordinator: 0,
  JoinGroup: 0,
  SyncGroup: 0,
  Heartbeat: 0,
  LeaveGroup: 0,
}
const KAYROCK = {
  ApiVersions: 3,
  Metadata: 9,
  Produce: 8,
  Fetch: 11,
  ListOffsets: 5,
  OffsetCommit: 8,
  OffsetFetch: 6,
  FindCoordinator: 3,
  JoinGroup: 6,
  SyncGroup: 4,
  Heartbeat: 4,
  LeaveGroup: 4,
}
const BROD = {
  ApiVersions: 0,
  Metadata: 2,
  Produce: 7,
  Fetch: 10,
  ListOffsets: 2,
  OffsetCommit: 7,
  OffsetFetch: 2,
  FindCoordinator: 0,
  JoinGroup: 6,
  SyncGroup: 3,
  Heartbeat: 4,
  LeaveGroup: 4,
}
const BROD_TRANSACTIONS = {
  ...BROD,
  InitProducerId: 2,
  AddPartitionsToTxn: 1,
  AddOffsetsToTxn: 1,
  TxnOffsetCommit: 2,
  EndTxn: 1,
}
const KLIFE = {
  ApiVersions: 0,
  Metadata: 13,
  Produce: 9,
  Fetch: 17,
  ListOffsets: 2,
  OffsetCommit: 9,
  OffsetFetch: 9,
  FindCoordinator: 6,
  ConsumerGroupHeartbeat: 1,
  InitProducerId: 0,
  AddPartitionsToTxn: 4,
  EndTxn: 3,
}
const OFFSETS_IN_KAFKA = { ...OLDEST, OffsetCommit: 2, OffsetFetch: 1 }

// kafka-php sends an empty key for none, and the same correlation id in every request of a kind.
const PHP = { key: Buffer.alloc(0), repeatsCorrelationIds: true }
const CLASSIC_CLIENTS = [
  // Every message that it sends has offset 0, inside a compressed set too.
  { name: 'KafkaEx, with its own protocol code', versions: OLDEST, magic: 0, zeroOffsets: true },
  { name: 'KafkaEx, through Kayrock', versions: KAYROCK, magic: 2 },
  { name: 'brod', versions: BROD, magic: 2 },
  { name: 'brod, without negotiation', versions: OFFSETS_IN_KAFKA, magic: 0 },
  { name: 'kafka-php, set for 0.9', versions: { ...OFFSETS_IN_KAFKA, Produce: 1, Fetch: 1 }, magic: 0, ...PHP },
  {
    name: 'kafka-php, set for 0.10.1',
    versions: { ...OFFSETS_IN_KAFKA, Produce: 2, Fetch: 2, JoinGroup: 1 },
    magic: 1,
    ...PHP,
  },
]

const GZIP = 1
const MEMBER_ID_REQUIRED = 79
// Version 0 of each, for topic "t", with empty user data. The assignment is partition 0.
const SUBSCRIPTION = Buffer.from('0000 00000001 000174 00000000'.replaceAll(' ', ''), 'hex')
const ASSIGNMENT = Buffer.from('0000 00000001 000174 00000001 00000000 00000000'.replaceAll(' ', ''), 'hex')

function integer(bytes: number, value: number): Buffer {
  const buffer = Buffer.alloc(8)
  buffer.writeBigInt64BE(BigInt(value))
  return buffer.subarray(8 - bytes)
}

function sized(bytes: Buffer | null): Buffer {
  return bytes ? Buffer.concat([integer(4, bytes.length), bytes]) : integer(4, -1)
}

/** In message format 0 or 1, built without the broker's own code. */
function messageSet({ magic, key = null, zeroOffsets = false }, values: Buffer[], codec = 0): Buffer {
  const messages = values.map((value, index) => {
    const timestamp = magic === 1 ? [integer(8, Date.now())] : []
    const body = Buffer.concat([Buffer.of(magic, codec), ...timestamp, sized(key), sized(value)])
    return Buffer.concat([integer(8, zeroOffsets ? 0 : index), sized(Buffer.concat([integer(4, crc32(body)), body]))])
  })
  return Buffer.concat(messages)
}

function valuesInMessageSet(bytes: Buffer, magic: number): string[] {
  const values = []
  for (let rest = bytes; rest.length > 0; rest = rest.subarray(12 + rest.readInt32BE(8))) {
    const body = rest.subarray(16, 12 + rest.readInt32BE(8))
    expect([body[0], crc32(body)]).toEqual([magic, rest.readUInt32BE(12)])
    const keyAt = magic === 1 ? 10 : 2
    const value = body.subarray(keyAt + 4 + Math.max(0, body.readInt32BE(keyAt)) + 4)
    values.push(...((body[1] & 7) === GZIP ? valuesInMessageSet(gunzipSync(value), magic) : [String(value)]))
  }
  return values
}

function recordsFor(profile, values: string[], compression: 'none' | 'gzip'): Buffer {
  if (profile.magic === 2) return batchOf(values, { compression })
  const plain = messageSet(
    profile,
    values.map((value) => Buffer.from(value)),
  )
  return compression === 'none' ? plain : messageSet(profile, [gzipSync(plain)], GZIP)
}

function errorCodesIn(value: unknown): number[] {
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return []
  return Object.entries(value).flatMap(([key, item]) => (/errorCode$/i.test(key) && item ? [item] : errorCodesIn(item)))
}

/** A connection that speaks only the profile's versions, to a broker with topic "t" and, in time, group "g". */
async function connectAs({ versions, magic, repeatsCorrelationIds = false }) {
  const { broker, client, open } = await testBroker({ topics: ['t'] })
  const connection = await open()
  let sent = 0

  /** Fails on any error code, at any depth, other than those expected. */
  async function call(name: string, request: object, expectedErrors: number[] = []) {
    const [api, version] = [apis[name], versions[name]]
    const correlationId = repeatsCorrelationIds ? api.key : sent++
    connection.socket.write(encodeRequest(api, { version, correlationId, clientId: 'replay' }, request))
    const reply = readResponse(new Reader(await connection.nextFrame()), api, version)
    expect([reply.correlationId, errorCodesIn(reply.body)], name).toEqual([correlationId, expectedErrors])
    return reply.body
  }

  if ('ApiVersions' in versions) {
    const { apiKeys } = await call('ApiVersions', { clientSoftwareName: 'replay', clientSoftwareVersion: '1' })
    const isOffered = ([name, version]) =>
      apiKeys.some((api) => api.apiKey === apis[name].key && api.minVersion <= version && version <= api.maxVersion)
    expect(Object.entries(versions).filter((entry) => !isOffered(entry))).toEqual([])
  }
  const { brokers, topics } = await call('Metadata', { topics: versions.Metadata === 0 ? [] : null })
  expect(brokers.map(({ host, port }) => `${host}:${port}`)).toEqual(broker.brokers)
  expect(topics).toMatchObject([{ name: 't', partitions: [{ leaderId: brokers[0].nodeId }] }])
  const { topicId } = topics[0]

  async function findCoordinator(key: string, keyType = 0) {
    const isBatched = versions.FindCoordinator >= 4
    const reply = await call('FindCoordinator', isBatched ? { keyType, coordinatorKeys: [key] } : { keyType, key })
    expect(isBatched ? reply.coordinators[0] : reply).toMatchObject({
      nodeId: brokers[0].nodeId,
      port: brokers[0].port,
    })
  }

  async function produce(records: Buffer, request = {}) {
    const topicData = [{ name: 't', partitionData: [{ index: 0, records }] }]
    const { responses } = await call('Produce', { acks: -1, timeoutMs: 1000, topicData, ...request })
    return Number(responses[0].partitionResponses[0].baseOffset)
  }

  async function earliest() {
    const partitions = [{ partitionIndex: 0, timestamp: -2, maxNumOffsets: 1 }]
    const reply = await call('ListOffsets', { replicaId: -1, topics: [{ name: 't', partitions }] })
    const { oldStyleOffsets, offset } = reply.topics[0].partitions[0]
    return Number(versions.ListOffsets === 0 ? oldStyleOffsets[0] : offset)
  }

  async function fetch(fetchOffset: number, isolationLevel = 0) {
    const partitions = [{ partition: 0, fetchOffset, partitionMaxBytes: 1 << 20 }]
    const { responses } = await call('Fetch', { isolationLevel, topics: [{ topic: 't', topicId, partitions }] })
    const { records, ...partition } = responses[0].partitions[0]
    return { ...partition, values: magic === 2 ? valuesIn(records) : valuesInMessageSet(records, magic) }
  }

  async function committed(member = {}) {
    const group = { groupId: 'g', topics: [{ name: 't', partitionIndexes: [0] }] }
    const isBatched = versions.OffsetFetch >= 8
    const reply = await call('OffsetFetch', isBatched ? { groups: [{ ...group, ...member }] } : group)
    return Number((isBatched ? reply.groups[0] : reply).topics[0].partitions[0].committedOffset)
  }

  return { client, topicId, call, findCoordinator, produce, earliest, fetch, committed }
}

function offsetAt(committedOffset: number) {
  return [{ name: 't', partitions: [{ partitionIndex: 0, committedOffset, committedMetadata: '' }] }]
}

async function joinClassicGroup({ call, findCoordinator }, versions) {
  await findCoordinator('g')
  const protocols = [{ name: 'range', metadata: SUBSCRIPTION }]
  const request = {
    groupId: 'g',
    sessionTimeoutMs: 30_000,
    rebalanceTimeoutMs: 30_000,
    protocolType: 'consumer',
    protocols,
  }
  const first = await call('JoinGroup', request, versions.JoinGroup >= 4 ? [MEMBER_ID_REQUIRED] : [])
  const { memberId } = first
  const joined = first.errorCode ? await call('JoinGroup', { ...request, memberId }) : first
  expect(joined).toMatchObject({ leader: memberId, protocolName: 'range', members: [{ metadata: SUBSCRIPTION }] })

  const member = { groupId: 'g', memberId, generationId: joined.generationId }
  const synced = await call('SyncGroup', { ...member, assignments: [{ memberId, assignment: ASSIGNMENT }] })
  expect(synced.assignment).toEqual(ASSIGNMENT)
  await call('Heartbeat', member)
  const committer = versions.OffsetCommit === 0 ? {} : { memberId, generationIdOrMemberEpoch: joined.generationId }
  return {
    commit: (offset) => call('OffsetCommit', { groupId: 'g', ...committer, topics: offsetAt(offset) }),
    leave: () =>
      call('LeaveGroup', { groupId: 'g', ...(versions.LeaveGroup >= 3 ? { members: [{ memberId }] } : { memberId }) }),
  }
}

test.each(CLASSIC_CLIENTS)('$name produces, consumes in a group and goes on from its commit', async (profile) => {
  const session = await connectAs(profile)
  expect(await session.produce(recordsFor(profile, ['a', 'b'], 'none'))).toBe(0)
  expect(await session.produce(recordsFor(profile, ['c', 'd'], 'gzip'))).toBe(2)
  const key = profile.key ?? null
  expect(await session.client.readAll('t')).toMatchObject([
    { compression: 'none', lastOffset: 1, records: [{ key }, { key }] },
    { compression: 'gzip', lastOffset: 3, records: [{ key }, { key }] },
  ])

  const first = await joinClassicGroup(session, profile.versions)
  expect(await session.committed()).toBe(-1)
  expect(await session.fetch(await session.earliest())).toMatchObject({ values: [...'abcd'], highWatermark: 4n })
  await first.commit(4)
  await first.leave()

  await session.client.produce('t', batchOf(['later']))
  await joinClassicGroup(session, profile.versions)
  expect((await session.fetch(await session.committed())).values).toEqual(['later'])
})

/** Writes "aborted" and then "committed", each in a transaction that `enrol` opens. */
async function abortThenCommit(session, enrol) {
  const transactionalId = 'tx'
  const initialised = await session.call('InitProducerId', { transactionalId, transactionTimeoutMs: 60_000 })
  const producer = { producerId: Number(initialised.producerId), producerEpoch: initialised.producerEpoch }
  for (const [baseSequence, value] of ['aborted', 'committed'].entries()) {
    await enrol({ transactionalId, ...producer }, value)
    const batch = batchOf([value], { ...producer, baseSequence, transactional: true })
    const offset = await session.produce(batch, { transactionalId })
    expect(await session.fetch(offset, 1)).toMatchObject({ values: [], lastStableOffset: BigInt(offset) })
    await session.call('EndTxn', { transactionalId, ...producer, committed: value === 'committed' })
  }
  expect(await session.fetch(0, 1)).toMatchObject({
    values: ['aborted', 'committed'],
    abortedTransactions: [{ producerId: initialised.producerId, firstOffset: 0n }],
    lastStableOffset: 4n,
  })
}

test('brod commits and aborts records and offsets together', async () => {
  const session = await connectAs({ versions: BROD_TRANSACTIONS, magic: 2 })
  await abortThenCommit(session, async (producer, value) => {
    await session.call('AddPartitionsToTxn', {
      v3AndBelowTransactionalId: producer.transactionalId,
      v3AndBelowProducerId: producer.producerId,
      v3AndBelowProducerEpoch: producer.producerEpoch,
      v3AndBelowTopics: [{ name: 't', partitions: [0] }],
    })
    await session.call('AddOffsetsToTxn', { ...producer, groupId: 'g' })
    await session.call('TxnOffsetCommit', { ...producer, groupId: 'g', topics: offsetAt(value === 'aborted' ? 9 : 1) })
    expect(await session.committed()).toBe(-1)
  })
  expect(await session.committed()).toBe(1)
})

test('Klife runs transactions with the AddPartitionsToTxn version that is meant for brokers', async () => {
  const session = await connectAs({ versions: KLIFE, magic: 2 })
  await session.findCoordinator('tx', 1)
  await abortThenCommit(session, async (producer) => {
    const transactions = [{ ...producer, verifyOnly: false, topics: [{ name: 't', partitions: [0] }] }]
    const { resultsByTransaction } = await session.call('AddPartitionsToTxn', { transactions })
    expect(resultsByTransaction).toMatchObject([{ topicResults: [{ resultsByPartition: [{ partitionIndex: 0 }] }] }])
  })
})

test.each([
  { kind: 'dynamic', instanceId: null, leavingEpoch: -1 },
  { kind: 'static', instanceId: 'instance', leavingEpoch: -2 },
])('Klife consumes as a $kind member and goes on from its commit', async ({ instanceId, leavingEpoch }) => {
  const session = await connectAs({ versions: KLIFE, magic: 2 })
  const { call, topicId } = session
  const { producerId, producerEpoch } = await call('InitProducerId', { transactionalId: null })
  const batch = (values, baseSequence) =>
    batchOf(values, { producerId: Number(producerId), producerEpoch, baseSequence })
  await session.produce(batch(['a', 'b'], 0))
  await session.findCoordinator('g')

  // Klife sends every field in every heartbeat, and reads a reply with no assignment as an empty assignment.
  const subscription = { groupId: 'g', instanceId, rebalanceTimeoutMs: 30_000, subscribedTopicNames: ['t'] }
  const heartbeat = (member, topicPartitions) =>
    call('ConsumerGroupHeartbeat', { ...subscription, ...member, topicPartitions })
  async function join() {
    const member = { memberId: randomUUID(), memberEpoch: 0 }
    const topicPartitions = [{ topicId, partitions: [0] }]
    for (const owned of [[], topicPartitions, topicPartitions]) {
      const { assignment, memberEpoch } = await heartbeat(member, owned)
      expect(assignment).toEqual({ topicPartitions })
      member.memberEpoch = memberEpoch
    }
    return member
  }

  const first = await join()
  expect(await session.committed(first)).toBe(-1)
  expect((await session.fetch(await session.earliest(), 1)).values).toEqual(['a', 'b'])
  const committer = {
    memberId: first.memberId,
    generationIdOrMemberEpoch: first.memberEpoch,
    groupInstanceId: instanceId,
  }
  await call('OffsetCommit', { groupId: 'g', ...committer, topics: offsetAt(2) })
  await heartbeat({ ...first, memberEpoch: leavingEpoch }, [])

  await session.produce(batch(['later'], 2))
  expect((await session.fetch(await session.committed(await join()), 1)).values).toEqual(['later'])
})
