import { readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import type { Claim } from '../../../broker/groups/classic/messages.js'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { errorName } from '../../../broker/protocol/kafka-error.js'
import { Draft } from '../../../broker/state/draft.js'
import { createMemoryStore } from '../../../storage/memory-store.js'
import { claim, createWorld, IDLE_TIMERS, isParked, protocols, SESSION_MS, type World } from './world.js'

const outsider = claim({ memberId: '', generationId: -1 })

function commit(world: World, from: Claim, committedOffset: bigint, name = 't', committedMetadata = 'note') {
  const topic = world.topics.get(name) ?? world.topics.create({ name })
  const partition = {
    partitionIndex: 0,
    committedOffset,
    committedLeaderEpoch: 3,
    commitTimestamp: -1n,
    committedMetadata,
  }
  return world.groups
    .commitOffsets({ ...from, retentionTimeMs: -1n, topics: [{ topicId: topic.id, partitions: [partition] }] })
    .then(
      (errorCodes) => errorName(errorCodes[0]![0]!),
      (error) => (error.name === 'KafkaError' ? errorName(error.errorCode) : error.name),
    )
}

async function offsets(world: World, groupId = 'g') {
  const topics = await world.groups.fetchOffsets(groupId, null)
  return topics.flatMap(({ name, partitions }) => partitions.map(({ committedOffset }) => `${name} ${committedOffset}`))
}

describe('committed offsets', () => {
  test.each(['', 'a/0/b', '\0'.repeat(32_767)])(
    'any int64 survives a restart under any group id (%#)',
    async (groupId) => {
      const world = await createWorld()
      await commit(world, { ...outsider, groupId }, 2n ** 63n - 1n)
      await world.restart()
      const [topic] = await world.groups.fetchOffsets(groupId, [{ name: 't', partitionIndexes: [0, 1] }])
      expect(topic!.partitions).toEqual([
        { partitionIndex: 0, committedOffset: 2n ** 63n - 1n, committedLeaderEpoch: 3, metadata: 'note', errorCode: 0 },
        { partitionIndex: 1, committedOffset: -1n, committedLeaderEpoch: -1, metadata: '', errorCode: 0 },
      ])
      expect(await world.groups.list()).toEqual([
        { groupId, protocolType: '', groupState: 'Empty', groupType: 'classic' },
      ])
    },
  )

  test('only members of the generation commit to a group in use, and not while they await assignments', async () => {
    const world = await createWorld()
    const { leader } = await world.joinPair()
    expect(await commit(world, claim(leader), 1n)).toBe('REBALANCE_IN_PROGRESS')
    await world.sync(leader)
    expect(await commit(world, outsider, 2n)).toBe('UNKNOWN_MEMBER_ID')
    expect(await commit(world, claim(leader, { generationId: 1 }), 3n)).toBe('ILLEGAL_GENERATION')
    expect(await commit(world, claim(leader), 4n, 't', 'x'.repeat(4_097))).toBe('OFFSET_METADATA_TOO_LARGE')
    expect(await offsets(world)).toEqual([])
    void world.join()
    expect(await commit(world, claim(leader), 5n, 't', 'é'.repeat(4_096))).toBe('NONE')
    expect(await offsets(world)).toEqual(['t 5'])
  })

  test('a commit counts as a heartbeat', async () => {
    const world = await createWorld()
    const { leader } = await world.stablePair()
    world.clock.advance(SESSION_MS - 1)
    await commit(world, claim(leader), 1n)
    world.clock.advance(SESSION_MS - 1)
    expect(await world.heartbeat(leader)).toBe('REBALANCE_IN_PROGRESS')
  })

  test("a deleted topic's offsets go in the same write, and no others", async () => {
    const world = await createWorld()
    await commit(world, outsider, 1n, 'doomed')
    await commit(world, outsider, 2n, 'kept')
    const writes = world.writes()
    world.topics.delete(world.topics.get('doomed')!)
    expect(await offsets(world)).toEqual(['kept 2'])
    expect(world.writes()).toBe(writes + 1)
    world.topics.create({ name: 'doomed' })
    await world.restart()
    expect(await offsets(world)).toEqual(['kept 2'])
  })

  test('only an empty group can be deleted, and its offsets and pending ids go with it', async () => {
    const world = await createWorld()
    await commit(world, outsider, 1n)
    const { memberId } = await world.join()
    await expect(world.groups.delete('g')).rejects.toMatchObject({ errorCode: ErrorCode.NON_EMPTY_GROUP })
    await world.leave(memberId)
    await world.join({ canRetryWithId: true })
    await world.groups.delete('g')
    expect(world.clock.timersRunning).toBe(IDLE_TIMERS)
    await world.restart()
    expect([await world.groups.list(), await offsets(world)]).toEqual([[], []])
  })

  test('a request cannot multiply an offset without bound', async () => {
    const world = await createWorld()
    await commit(world, outsider, 1n)
    const fetching = world.groups.fetchOffsets('g', [{ name: 't', partitionIndexes: Array(11).fill(0) }])
    await expect(fetching).rejects.toMatchObject({ errorCode: ErrorCode.INVALID_REQUEST })
  })
})

describe('a slow or failing store', () => {
  test('nothing is acknowledged or revealed early, yet heartbeats and other groups go on', async () => {
    const world = await createWorld()
    await commit(world, { ...outsider, groupId: 'other' }, 7n)
    const { leader, follower } = await world.joinPair()
    const { release } = world.holdWrites()
    const replies = [
      world.sync(leader),
      world.sync(follower),
      commit(world, claim(leader), 1n),
      offsets(world),
      world.groups.describe('g'),
      world.groups.list(),
    ]
    for (const reply of replies) expect(await isParked(reply)).toBe(true)
    expect(await world.heartbeat(leader)).toBe('NONE')
    expect(await offsets(world, 'other')).toEqual(['t 7'])
    release()
    expect(await Promise.all(replies)).toMatchObject([
      { errorCode: 0 },
      { errorCode: 0 },
      'NONE',
      ['t 1'],
      {},
      [{}, {}],
    ])
  })

  test('a failed write fails every reply that depends on it, later ones too', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.joinPair()
    const { fail } = world.holdWrites()
    const syncs = Promise.allSettled([world.sync(follower), world.sync(leader)])
    fail(new Error('disk full'))
    expect(await syncs).toMatchObject(Array(2).fill({ reason: { name: 'StorageError' } }))
    await expect(world.sync(follower)).rejects.toThrow('disk full')
  })
})

describe('restarting', () => {
  test('members carry on, with sessions that start again', async () => {
    const world = await createWorld()
    const offer = { protocols: protocols('range', 'other') }
    const { leader, follower } = await world.stablePair(offer, offer)
    const before = await world.groups.describe('g')
    world.clock.advance(SESSION_MS - 1)
    await world.restart()
    expect(await world.join({ ...offer, memberId: follower.memberId })).toEqual(follower)
    await world.pass(SESSION_MS - 1, leader)
    expect(await world.groups.describe('g')).toEqual(before)
    world.clock.advance(1)
    expect(await world.summary()).toBe('PreparingRebalance 1')
  })

  test('closing answers parked and later requests with NOT_COORDINATOR, and leaves no timer', async () => {
    const world = await createWorld()
    const { follower } = await world.joinPair()
    await world.join({ groupId: 'other' })
    const parked = [world.sync(follower), world.join({ groupId: 'other' })]
    world.groups.close()
    const refusal = { errorCode: ErrorCode.NOT_COORDINATOR }
    expect(await Promise.all(parked)).toMatchObject([refusal, refusal])
    await expect(world.join()).rejects.toMatchObject(refusal)
    expect(world.clock.timersRunning).toBe(0)
  })

  test('rows in the first stored format load', async () => {
    const rows = JSON.parse(readFileSync(new URL('../../fixtures/stored/groups-v1.json', import.meta.url), 'utf8'))
    const store = createMemoryStore()
    await store.open()
    await store.commit({
      metadata: Object.entries<string>(rows).map(([key, text]) => ({ key, value: Buffer.from(text) })),
    })
    await store.close()
    const world = await createWorld({}, store)
    expect(await offsets(world)).toEqual(['t 9007199254740993'])
    expect(await world.groups.describe('g')).toMatchObject({
      groupState: 'Stable',
      protocolData: 'range',
      members: [
        { groupInstanceId: 'a', memberMetadata: Buffer.from('for range'), memberAssignment: Buffer.from('L') },
        {},
      ],
    })
    const holding = (...partitions: number[]) => ({ topicPartitions: [{ topicName: 'u', partitions }] })
    const { members, ...mixed } = await world.groups.describeConsumerGroup('mixed')
    expect(mixed).toEqual({ groupState: 'Reconciling', groupEpoch: 3, assignmentEpoch: 3, assignorName: 'range' })
    expect(members.sort((a, b) => a.memberType - b.memberType)).toMatchObject([
      { memberEpoch: 3, subscribedTopicNames: ['u'], targetAssignment: holding(1) },
      {
        memberEpoch: 2,
        instanceId: 'i',
        subscribedTopicRegex: 'u.*',
        assignment: holding(0, 1),
        targetAssignment: holding(0),
      },
    ])
    expect(await world.groups.describe('downgraded')).toMatchObject({ groupState: 'PreparingRebalance' })
    world.groups.commitWithTransactionOutcome(new Draft(), ['mixed'], 7, true)
    expect(await offsets(world, 'mixed')).toEqual(['t 5'])
  })
})
