import { describe, expect, test } from 'vitest'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { createWorld, IDLE_TIMERS, isParked, protocols, REBALANCE_MS, SESSION_MS } from './world.js'

describe('joining', () => {
  test('the first member leads at once, and only the leader learns of the others', async () => {
    const world = await createWorld()
    const first = await world.join()
    expect(first).toMatchObject({ errorCode: 0, generationId: 1, leader: first.memberId, protocolName: 'range' })
    expect(first.memberId).toMatch(/^client-[0-9a-f-]{36}$/)
    await world.sync(first)

    const joining = world.join()
    expect(await isParked(joining)).toBe(true)
    expect(await world.heartbeat(first)).toBe('REBALANCE_IN_PROGRESS')
    const leader = await world.join({ memberId: first.memberId })
    const follower = await joining
    expect(leader.members.map(({ memberId }) => memberId)).toEqual([first.memberId, follower.memberId])
    expect(follower).toMatchObject({ generationId: 2, leader: first.memberId, members: [] })
    expect(await world.heartbeat(first)).toBe('ILLEGAL_GENERATION')
  })

  test('a pending id holds up a rebalance until it is used or expires', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    const pending = await world.join({ canRetryWithId: true })
    expect(pending.errorCode).toBe(ErrorCode.MEMBER_ID_REQUIRED)
    expect(await world.summary()).toBe('Stable 2')

    const joins = Promise.all([leader, follower].map(({ memberId }) => world.join({ memberId })))
    world.clock.advance(SESSION_MS - 1)
    expect(await isParked(joins)).toBe(true)
    world.clock.advance(1)
    expect((await joins)[0]!.members).toHaveLength(2)
    expect((await world.join({ memberId: pending.memberId })).errorCode).toBe(ErrorCode.UNKNOWN_MEMBER_ID)
  })

  test('a follower that rejoins unchanged is told the generation; new metadata or the leader start a rebalance', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    expect(await world.join({ memberId: follower.memberId })).toEqual(follower)
    expect(await world.summary()).toBe('Stable 2')

    // This is the second round of a cooperative rebalance: the member reports what it still owns.
    const owned = [{ name: 'range', metadata: Buffer.from('owns less') }]
    void world.join({ memberId: follower.memberId, protocols: owned })
    const next = await world.join({ memberId: leader.memberId })
    expect(next.generationId).toBe(3)
    expect(String(next.members[1]!.metadata)).toBe('owns less')
    expect(await world.join({ memberId: leader.memberId })).toEqual(next)

    await world.sync(next)
    expect(await isParked(world.join({ memberId: leader.memberId }))).toBe(true)
  })

  test('a repeated join or sync answers the one before it', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.joinPair()
    const [firstSync] = [world.sync(follower), world.sync(follower)]
    expect((await firstSync).errorCode).toBe(ErrorCode.REBALANCE_IN_PROGRESS)
    await world.sync(leader)
    const [firstJoin] = [world.join({ memberId: leader.memberId }), world.join({ memberId: leader.memberId })]
    expect((await firstJoin).errorCode).toBe(ErrorCode.REBALANCE_IN_PROGRESS)
  })

  test.each([
    { offers: ['a b', 'b a', 'b a'], chosen: 'b' },
    { offers: ['a b', 'a b', 'b'], chosen: 'b' },
    { offers: ['a a', 'a'], chosen: 'a' },
    // Ties, as Kafka 4.4 settles them.
    { offers: ['range sticky', 'sticky range'], chosen: 'sticky' },
    { offers: ['range roundrobin', 'roundrobin range'], chosen: 'range' },
    { offers: ['roundrobin range', 'range roundrobin'], chosen: 'range' },
  ])('members that offer $offers use $chosen', async ({ offers, chosen }) => {
    const world = await createWorld({ 'group.initial.rebalance.delay.ms': 1 })
    const joins = offers.map((offer) => world.join({ protocols: protocols(...offer.split(' ')) }))
    world.clock.advance(2)
    const leader = await joins[0]!
    expect(leader.protocolName).toBe(chosen)
    expect(leader.members.map(({ metadata }) => String(metadata))).toEqual(offers.map(() => `for ${chosen}`))
  })

  test.each([{ protocolType: 'connect' }, { protocols: protocols('other') }, { protocols: [] }])(
    'a member with nothing in common is refused and disturbs nobody (%#)',
    async (more) => {
      const world = await createWorld()
      await world.stablePair()
      expect((await world.join(more)).errorCode).toBe(ErrorCode.INCONSISTENT_GROUP_PROTOCOL)
      expect(await world.summary()).toBe('Stable 2')
    },
  )

  test.each([5_999, 1_800_001])('a session timeout of %i ms is refused', async (sessionTimeoutMs) => {
    const world = await createWorld()
    await expect(world.join({ sessionTimeoutMs })).rejects.toMatchObject({
      errorCode: ErrorCode.INVALID_SESSION_TIMEOUT,
    })
    expect(await world.groups.list()).toEqual([])
  })

  test('the initial delay starts over while members arrive, up to the rebalance timeout', async () => {
    const world = await createWorld({ 'group.initial.rebalance.delay.ms': 3_000 })
    const first = world.join({ rebalanceTimeoutMs: 7_000 })
    for (const ms of [3_000, 3_000, 999]) {
      void world.join()
      world.clock.advance(ms)
      expect(await isParked(first)).toBe(true)
    }
    world.clock.advance(1)
    expect((await first).members).toHaveLength(4)
  })

  test('group.max.size refuses newcomers, and a lowered one sheds the last to rejoin', async () => {
    const world = await createWorld({ 'group.max.size': 2 })
    const { leader, follower } = await world.stablePair()
    expect((await world.join()).errorCode).toBe(ErrorCode.GROUP_MAX_SIZE_REACHED)

    await world.restart({ 'group.max.size': 1 })
    const staying = world.join({ memberId: follower.memberId })
    expect((await world.join({ memberId: leader.memberId })).errorCode).toBe(ErrorCode.GROUP_MAX_SIZE_REACHED)
    world.clock.advance(REBALANCE_MS)
    expect(await staying).toMatchObject({ leader: follower.memberId, members: [{ memberId: follower.memberId }] })
  })

  test('the longest client id still gives a member id that can be sent', async () => {
    const world = await createWorld()
    const { memberId } = await world.join({ clientId: `x${'😀'.repeat(8_191)}` })
    expect(Buffer.byteLength(memberId)).toBeLessThan(2 ** 15)
    expect(String(Buffer.from(memberId))).toBe(memberId)
  })

  test("metadata and assignments outlive the request's buffer", async () => {
    const world = await createWorld()
    const bytes = Buffer.from('kept')
    const { memberId } = await world.join({ protocols: [{ name: 'range', metadata: bytes }] })
    const claim = { groupId: 'g', memberId, generationId: 1, groupInstanceId: null }
    const assignments = [{ memberId, assignment: bytes }]
    await world.groups.sync({ ...claim, protocolType: null, protocolName: null, assignments })
    bytes.fill(0)
    const { memberMetadata, memberAssignment } = (await world.groups.describe('g')).members[0]!
    expect(`${memberMetadata} ${memberAssignment}`).toBe('kept kept')
  })
})

describe('syncing', () => {
  test('old assignments are described until a rebalance is cut short after its join phase', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    const shown = async () =>
      (await world.groups.describe('g')).members.map((member) => String(member.memberAssignment))
    void world.join({ memberId: leader.memberId })
    expect(await shown()).toEqual(['L', 'F'])
    await world.join({ memberId: follower.memberId })
    expect(await shown()).toEqual(['L', 'F'])
    await world.leave(follower.memberId)
    expect(await shown()).toEqual([''])
  })

  test("a follower's sync is held until the leader's arrives, however long its session", async () => {
    const world = await createWorld()
    const { leader, follower } = await world.joinPair()
    const held = world.sync(follower)
    await world.pass(2 * SESSION_MS, leader)
    expect(await isParked(held)).toBe(true)
    expect((await world.sync(leader, { [follower.memberId]: 'F', stranger: 'S' })).assignment).toHaveLength(0)
    expect(String((await held).assignment)).toBe('F')
    await world.pass(SESSION_MS, leader)
    expect(await world.summary()).toBe('PreparingRebalance 1')
  })

  test('a newcomer sends held syncs back to join', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.joinPair()
    const held = world.sync(follower)
    void world.join()
    expect((await held).errorCode).toBe(ErrorCode.REBALANCE_IN_PROGRESS)
    expect((await world.sync(leader)).errorCode).toBe(ErrorCode.REBALANCE_IN_PROGRESS)
  })

  test('a member that heartbeats but never syncs is removed at the rebalance timeout', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.joinPair()
    await world.sync(leader)
    await world.pass(REBALANCE_MS - 1, leader, follower)
    expect(await world.summary()).toBe('Stable 2')
    world.clock.advance(1)
    expect(await world.heartbeat(follower)).toBe('UNKNOWN_MEMBER_ID')
    expect(await world.heartbeat(leader)).toBe('REBALANCE_IN_PROGRESS')
  })
})

describe('leaving and timing out', () => {
  test('heartbeats keep a session, with no write and no new timer', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    const before = [world.writes(), world.clock.timersSet]
    await world.pass(SESSION_MS - 1, leader)
    expect([world.writes(), world.clock.timersSet]).toEqual(before)
    expect(await world.summary()).toBe('Stable 2')
    world.clock.advance(1)
    expect(await world.heartbeat(follower)).toBe('UNKNOWN_MEMBER_ID')
    expect(await world.heartbeat(leader)).toBe('REBALANCE_IN_PROGRESS')
  })

  test('a leader that heartbeats but does not rejoin is replaced at the rebalance timeout', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    const rejoining = world.join({ memberId: follower.memberId, protocols: protocols('range', 'other') })
    await world.pass(REBALANCE_MS - 1, leader)
    expect(await isParked(rejoining)).toBe(true)
    world.clock.advance(1)
    expect(await rejoining).toMatchObject({ generationId: 3, leader: follower.memberId })
    expect(await world.heartbeat(leader)).toBe('UNKNOWN_MEMBER_ID')
  })

  test('a new member that waits five minutes is told to start again', async () => {
    const world = await createWorld()
    await world.sync(await world.join({ sessionTimeoutMs: 600_000, rebalanceTimeoutMs: 600_000 }))
    const joining = world.join()
    world.clock.advance(299_999)
    expect(await isParked(joining)).toBe(true)
    world.clock.advance(1)
    expect(await joining).toMatchObject({ errorCode: ErrorCode.UNKNOWN_MEMBER_ID, memberId: '' })
  })

  test('the last to leave empties the group, which then has no timer and takes any protocol', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair()
    expect(await world.leave(leader.memberId)).toBe('NONE')
    expect(await world.leave(leader.memberId)).toBe('UNKNOWN_MEMBER_ID')
    expect(await world.leave(follower.memberId)).toBe('NONE')
    expect(await world.summary()).toBe('Empty 0')
    expect(world.clock.timersRunning).toBe(IDLE_TIMERS)
    expect(await world.join({ protocolType: 'connect' })).toMatchObject({ generationId: 4, protocolType: 'connect' })
  })
})

describe('static members', () => {
  const a = { groupInstanceId: 'a', canRetryWithId: true }
  const b = { groupInstanceId: 'b', canRetryWithId: true }

  test('one that restarts keeps its assignment with no rebalance, and fences its old id', async () => {
    const world = await createWorld()
    const { leader, follower } = await world.stablePair(a, b)
    const again = await world.join(b)
    expect(again).toMatchObject({ generationId: 2, leader: leader.memberId, skipAssignment: false, members: [] })
    await world.restart()
    expect(String((await world.sync(again)).assignment)).toBe('F')
    expect(await world.heartbeat(leader)).toBe('NONE')
    expect(await world.heartbeat(follower, { groupInstanceId: 'b' })).toBe('FENCED_INSTANCE_ID')
    expect(await world.leave(follower.memberId, 'b')).toBe('FENCED_INSTANCE_ID')
    expect((await world.join({ ...b, memberId: follower.memberId })).errorCode).toBe(ErrorCode.FENCED_INSTANCE_ID)
  })

  test('a restarted leader is told to skip assigning, or if too old for that, that its old id leads', async () => {
    const world = await createWorld()
    await world.stablePair(a, b)
    const recent = await world.join(a)
    expect(recent).toMatchObject({ leader: recent.memberId, skipAssignment: true })
    expect(recent.members).toHaveLength(2)
    const old = await world.join({ ...a, canSkipAssignment: false })
    expect(old).toMatchObject({ leader: recent.memberId, skipAssignment: false, members: [] })
  })

  test('a restart while the leader assigns fences the held sync and starts over', async () => {
    const world = await createWorld()
    const { follower } = await world.joinPair(a, b)
    const held = world.sync(follower)
    void world.join(b)
    expect((await held).errorCode).toBe(ErrorCode.FENCED_INSTANCE_ID)
    expect(await world.summary()).toBe('PreparingRebalance 2')
  })

  test('a restart that changes the chosen protocol rebalances', async () => {
    const world = await createWorld()
    await world.sync(await world.join(a))
    const again = await world.join({ ...a, protocols: protocols('other', 'range') })
    expect(again).toMatchObject({ generationId: 2, protocolName: 'other', skipAssignment: false })
  })

  test('an absent one stays through a rebalance, and can be removed by its instance id', async () => {
    const world = await createWorld()
    const { follower } = await world.stablePair({ ...a, sessionTimeoutMs: 100_000 })
    const rejoining = world.join({ memberId: follower.memberId, protocols: protocols('range', 'other') })
    world.clock.advance(REBALANCE_MS)
    expect(await rejoining).toMatchObject({ leader: follower.memberId, members: [{ groupInstanceId: 'a' }, {}] })
    expect(await world.leave('', 'a')).toBe('NONE')
    expect(await world.leave('', 'a')).toBe('UNKNOWN_MEMBER_ID')
  })
})
