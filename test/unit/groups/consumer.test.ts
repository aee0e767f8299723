import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { TimeSlice } from '../../../base/time-slice.js'
import { readAssignment, writeAssignment } from '../../../broker/groups/consumer-protocol.js'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { CONSUMER_SESSION_MS, consumerWorld, heartbeatCommand, refusalName, subscribing } from './consumer-world.js'
import { claim, IDLE_TIMERS, isParked, REBALANCE_MS } from './world.js'

/** `a` has t0 and t1, and `b` t2 and t3, at epoch 3. */
async function stablePair(settings = {}) {
  const world = await consumerWorld(settings)
  expect(await world.beat('a', 0)).toBe('2 [t0 t1 t2 t3]')
  expect(await world.beat('b', 0)).toBe('3 []')
  expect(await world.beat('a', 2)).toBe('2 [t0 t1]')
  expect(await world.beat('b', 3)).toBe('3')
  expect(await world.beat('a', 2, world.owning(0, 1, 2))).toBe('2')
  expect(await world.kind()).toBe('consumer Reconciling')
  expect(await world.beat('a', 2, world.owning(0, 1))).toBe('3')
  expect(await world.beat('b', 3)).toBe('3 [t2 t3]')
  expect(await world.kind()).toBe('consumer Stable')
  return world
}

describe('the consumer protocol', () => {
  test('members carry on across a restart, and steady heartbeats write nothing', async () => {
    const world = await stablePair()
    const before = await world.groups.describeConsumerGroup('g')
    const writes = world.writes()
    await world.restart()
    const everything = { ...world.owning(0, 1), rebalanceTimeoutMs: REBALANCE_MS, subscribedTopicNames: ['t'] }
    expect([await world.beat('a', 3, everything), await world.beat('b', 3)]).toEqual(['3 [t0 t1]', '3'])
    expect(await world.groups.describeConsumerGroup('g')).toEqual(before)
    expect(world.writes()).toBe(writes)
  })

  test('an assignment is not told before it is stored', async () => {
    const world = await consumerWorld()
    const { release } = world.holdWrites()
    const replies = [world.beat('a', 0), world.beat('a', 0)]
    for (const reply of replies) expect(await isParked(reply)).toBe(true)
    release()
    expect(await Promise.all(replies)).toEqual(Array(2).fill('2 [t0 t1 t2 t3]'))
  })

  test('a wrong epoch is fenced, unless it is the retry of a lost reply', async () => {
    const world = await stablePair()
    expect(await world.beat('a', 2, world.owning(0, 1))).toBe('3')
    expect(await world.beat('a', 2, world.owning(0, 2))).toBe('FENCED_MEMBER_EPOCH')
    expect(await world.beat('a', 2)).toBe('FENCED_MEMBER_EPOCH')
    expect(await world.beat('a', 4)).toBe('FENCED_MEMBER_EPOCH')
    expect(await world.beat('c', 3)).toBe('UNKNOWN_MEMBER_ID')
    expect(await world.beat('a', 0)).toBe('3 [t0 t1]')
  })

  test('a silent member loses its partitions when its session ends', async () => {
    const world = await stablePair()
    world.clock.advance(CONSUMER_SESSION_MS - 1)
    expect(await world.beat('a', 3)).toBe('3')
    world.clock.advance(1)
    expect(await world.beat('a', 3)).toBe('4 [t0 t1 t2 t3]')
    expect(await world.beat('a', -1)).toBe('-1')
    expect([await world.kind(), world.clock.timersRunning]).toEqual(['consumer Empty', IDLE_TIMERS])
    await world.groups.delete('g')
    await world.restart()
    expect(await world.kind()).toBe('')
  })

  test.each([false, true])(
    'one that never revokes is out after the rebalance timeout (restart: %s)',
    async (restart) => {
      const world = await consumerWorld()
      await world.beat('a', 0)
      await world.beat('b', 0)
      await world.beat('a', 2)
      if (restart) await world.restart()
      world.clock.advance(REBALANCE_MS - 1)
      expect(await world.beat('a', 2)).toBe('2')
      world.clock.advance(1)
      expect([await world.beat('a', 2), await world.beat('b', 3)]).toEqual(['UNKNOWN_MEMBER_ID', '4 [t0 t1 t2 t3]'])
    },
  )

  test('a static member keeps its partitions while it is away', async () => {
    const world = await consumerWorld()
    const fixed = { instanceId: 'i' }
    await world.beat('a', 0, fixed)
    expect(await world.beat('b', 0, fixed)).toBe('UNRELEASED_INSTANCE_ID')
    expect(await world.beat('a', 0, fixed)).toBe('UNRELEASED_INSTANCE_ID')
    expect(await world.beat('a', -2, fixed)).toBe('-2')
    await world.restart()
    expect(await world.beat('b', 0, fixed)).toBe('2 [t0 t1 t2 t3]')
    expect(await world.beat('a', 2, fixed)).toBe('FENCED_INSTANCE_ID')
    expect(await world.leave('', 'i')).toBe('NONE')
    expect(await world.kind()).toBe('consumer Empty')
  })

  test('a pattern follows topics as they are created, grown and deleted', async () => {
    const world = await consumerWorld()
    expect(await world.beat('a', 0, { subscribedTopicRegex: '(' })).toBe('INVALID_REGULAR_EXPRESSION')
    expect(await world.kind()).toBe('')
    expect(await world.beat('a', 0, { subscribedTopicNames: [], subscribedTopicRegex: 'u+' })).toBe('2 []')
    world.topics.create({ name: 'uv' })
    const topic = world.topics.create({ name: 'u' })
    expect(await world.beat('a', 2)).toBe('3 [u0]')
    await world.restart()
    expect(await world.beat('a', 3)).toBe('3')
    world.topics.grow(topic, 2)
    expect(await world.beat('a', 3)).toBe('4 [u0 u1]')
    world.topics.delete(world.topics.get('u')!)
    expect(await world.beat('a', 4)).toBe('4 []')
    expect(await world.beat('a', 4, { topicPartitions: [] })).toBe('5')
  })

  test('a slow pattern is matched in slices, and half a result moves nothing', async () => {
    const world = await consumerWorld()
    const spent = vi.spyOn(TimeSlice.prototype, 'spent', 'get').mockReturnValue(true)
    onTestFinished(() => spent.mockRestore())
    for (let index = 0; index < 60; index++) world.topics.create({ name: `n${index}-` })
    expect(await world.beat('a', 0, { subscribedTopicNames: [], subscribedTopicRegex: 'n59-' })).toBe('1 []')
    world.clock.advance(0)
    expect(await world.beat('a', 1)).toBe('3 [n59-0]')
    await world.restart()
    expect(await world.beat('a', 3)).toBe('3')
    world.clock.advance(0)
    expect(await world.beat('a', 3)).toBe('3')
  })

  test('assignments are an interval apart, but an unsubscribed topic goes at once', async () => {
    const world = await consumerWorld({ 'group.consumer.assignment.interval.ms': 1_000 })
    await world.beat('a', 0)
    expect(await world.beat('b', 0)).toBe('2 []')
    expect(await world.beat('a', 2, { subscribedTopicNames: [] })).toBe('2 []')
    world.clock.advance(999)
    expect(await world.beat('a', 2, { topicPartitions: [] })).toBe('2')
    expect(await world.kind()).toBe('consumer Assigning')
    world.clock.advance(1)
    expect(await world.beat('b', 2)).toBe('4 [t0 t1 t2 t3]')
  })

  test('the settings have their effect', async () => {
    const world = await stablePair({
      'group.consumer.max.size': 2,
      'group.consumer.assignors': 'org.apache.kafka.coordinator.group.assignor.RangeAssignor,uniform',
      'group.consumer.heartbeat.interval.ms': 7_000,
      'group.consumer.session.timeout.ms': 50_000,
    })
    world.clock.advance(49_999)
    expect(await world.beat('c', 0)).toBe('GROUP_MAX_SIZE_REACHED')
    expect(await world.groups.describeConsumerGroup('g')).toMatchObject({ assignorName: 'range' })
    const reply = await world.groups.consumerHeartbeat(heartbeatCommand('a', 3, { serverAssignor: 'uniform' }))
    expect(reply).toMatchObject({ memberEpoch: 4, heartbeatIntervalMs: 7_000 })
    await expect(consumerWorld({ 'group.consumer.assignors': 'com.example.Mine' })).rejects.toThrow('com.example.Mine')
  })

  test('an old epoch may commit only for partitions that the member had then and has now', async () => {
    const world = await stablePair()
    await world.restart()
    const from = (memberId: string, generationId: number) => ({ memberId, generationId })
    expect(await world.commit(0, 1, from('a', 2))).toBe('NONE')
    expect(await world.commit(2, 2, from('a', 2))).toBe('STALE_MEMBER_EPOCH')
    expect(await world.commit(2, 3, from('b', 2))).toBe('STALE_MEMBER_EPOCH')
    expect(await world.commit(0, 4, from('a', 4))).toBe('STALE_MEMBER_EPOCH')
    expect(await world.commit(0, 5, { ...from('a', 3), predatesEpochs: true })).toBe('UNSUPPORTED_VERSION')
    expect(await world.commit(0, 6)).toBe('UNKNOWN_MEMBER_ID')
    expect(await world.offsets({ memberId: 'a', memberEpoch: 2 }).catch(refusalName)).toBe('STALE_MEMBER_EPOCH')
    expect(await world.offsets({ memberId: 'a', memberEpoch: 3 })).toEqual([1, -1, -1, -1])
  })
})

describe('changing protocol', () => {
  /** One classic member that has all of `t`. */
  async function classicWorld(settings = {}) {
    const world = await consumerWorld(settings)
    const offer = subscribing(['t'])
    const old = await world.join(offer)
    const assignment = writeAssignment([{ topic: 't', partitions: [0, 1, 2, 3] }], offer.protocols[0]!.metadata)
    const assignments = [{ memberId: old.memberId, assignment }]
    await world.groups.sync({ ...claim(old), protocolType: null, protocolName: null, assignments })
    async function rejoin(...partitions: number[]) {
      Object.assign(
        old,
        await world.join({ ...subscribing(['t'], [{ topic: 't', partitions }]), memberId: old.memberId }),
      )
      return readAssignment((await world.sync(old)).assignment)?.assignedPartitions[0]?.partitions
    }
    return { world, old, rejoin }
  }

  test('a live group goes up and comes back down, and still rebalances after a restart', async () => {
    const { world, old, rejoin } = await classicWorld()
    expect(await world.beat('a', 0)).toBe('2 []')
    expect(await world.heartbeat(old)).toBe('REBALANCE_IN_PROGRESS')
    expect(await world.join()).toMatchObject({ errorCode: ErrorCode.INCONSISTENT_GROUP_PROTOCOL })
    expect(await rejoin(0, 1, 2, 3)).toEqual([0, 1])
    expect([await world.beat('a', 2), await world.heartbeat(old)]).toEqual(['2', 'REBALANCE_IN_PROGRESS'])
    await world.restart()
    expect(await rejoin(0, 1)).toEqual([0, 1])
    expect([await world.beat('a', 2), await world.heartbeat(old)]).toEqual(['2 [t2 t3]', 'NONE'])
    await world.beat('a', -1)
    await world.restart()
    expect([await world.kind(), await world.heartbeat(old)]).toEqual([
      'classic PreparingRebalance',
      'REBALANCE_IN_PROGRESS',
    ])
  })

  test('without downgrades, the classic members that remain take over', async () => {
    const { world, old, rejoin } = await classicWorld({ 'group.consumer.migration.policy': 'UPGRADE' })
    await world.beat('a', 0)
    await rejoin()
    await world.beat('a', -1)
    expect(await world.heartbeat(old)).toBe('REBALANCE_IN_PROGRESS')
    expect([await rejoin(), await world.kind()]).toEqual([[0, 1, 2, 3], 'consumer Stable'])
  })

  test('a classic member that is told to rejoin and only heartbeats is out', async () => {
    const { world, old } = await classicWorld()
    await world.beat('a', 0)
    await world.pass(REBALANCE_MS + 1_000, old)
    expect(await world.beat('a', 2)).toBe('3 [t0 t1 t2 t3]')
  })

  test('a static member that comes back classic downgrades its group with no rebalance', async () => {
    const world = await consumerWorld()
    await world.beat('a', 0, { instanceId: 'i' })
    const member = await world.join({ ...subscribing(['t']), groupInstanceId: 'i' })
    expect(readAssignment((await world.sync(member)).assignment)!.assignedPartitions[0]!.partitions).toEqual([
      0, 1, 2, 3,
    ])
    expect(await world.kind()).toBe('classic Stable')
  })

  test('with migration disabled only an empty group changes, and it keeps its offsets', async () => {
    const { world, old } = await classicWorld({ 'group.consumer.migration.policy': 'disabled' })
    await world.commit(0, 7, claim(old))
    expect(await world.beat('a', 0)).toBe('GROUP_ID_NOT_FOUND')
    await world.leave(old.memberId)
    expect(await world.beat('a', 0)).toBe('2 [t0 t1 t2 t3]')
    expect(await world.join(subscribing(['t']))).toMatchObject({ errorCode: ErrorCode.INCONSISTENT_GROUP_PROTOCOL })
    await world.beat('a', -1)
    await world.join()
    await world.restart()
    expect([await world.kind(), await world.offsets()]).toEqual(['classic Empty', [7, -1, -1, -1]])
  })

  test('a group whose bytes are not those of consumers stays as it is', async () => {
    const world = await consumerWorld()
    await world.stablePair()
    expect([await world.beat('a', 0), await world.kind()]).toEqual(['GROUP_ID_NOT_FOUND', 'classic Stable'])
  })
})
