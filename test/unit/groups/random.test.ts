import { expect, onTestFinished, test, vi } from 'vitest'
import { randomInteger, seededRandom } from '../../../base/random.js'
import type { JoinReply } from '../../../broker/groups/classic/messages.js'
import { Decision } from '../../../broker/groups/decision.js'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { createWorld, IDLE_TIMERS, protocols, settle } from './world.js'

const OFFERS = [['a'], ['a', 'b'], ['b', 'a'], ['b']]

test.each([1, 2, 3, 4, 5, 6])('random traffic keeps the invariants (seed %i)', async (seed) => {
  // A promise hides a second answer, so the answers are watched where they are decided.
  const replies = vi.spyOn(Decision.prototype, 'reply')
  onTestFinished(() => replies.mockRestore())
  const random = seededRandom(seed)
  const pick = <Item>(items: Item[]) => items[randomInteger(random, 0, items.length - 1)]!
  const world = await createWorld({
    'group.initial.rebalance.delay.ms': pick([0, 2_000]),
    'group.max.size': pick([3, 9]),
  })
  const clients = [null, null, null, 'x', 'x', 'y'].map((groupInstanceId) => ({
    groupInstanceId,
    memberId: '',
    generationId: -1,
    peers: [] as string[],
  }))
  type Client = (typeof clients)[number]
  const faults: unknown[] = []
  const generations = new Map<number, string>()
  let unanswered = 0
  let assigned = 0

  function track<Reply>(request: Promise<Reply>, check: (reply: Reply) => void = () => {}) {
    unanswered++
    request
      .then(check)
      .catch((error) => faults.push(error))
      .finally(() => unanswered--)
  }

  function onJoined(client: Client, reply: JoinReply) {
    const { errorCode, memberId, generationId, leader, protocolName, members } = reply
    client.memberId = errorCode === ErrorCode.NONE || errorCode === ErrorCode.MEMBER_ID_REQUIRED ? memberId : ''
    if (errorCode !== ErrorCode.NONE) return
    client.generationId = generationId
    client.peers = members.map((member) => member.memberId)
    // A static leader's id changes when it restarts, and its instance id does not.
    const agreed = `${leader.startsWith('client') ? leader : leader[0]} ${protocolName}`
    expect(agreed).toBe(generations.get(generationId) ?? agreed)
    generations.set(generationId, agreed)
    expect(client.peers.includes(memberId)).toBe(leader === memberId)
    for (const { metadata } of members) expect(String(metadata)).toBe(`for ${protocolName}`)
  }

  function join(client: Client) {
    const joining = world.join({
      memberId: random() < 0.05 ? '' : client.memberId,
      groupInstanceId: client.groupInstanceId,
      protocols: protocols(...(random() < 0.2 ? pick(OFFERS) : ['a', 'b'])),
      rebalanceTimeoutMs: pick([0, 2_000, 15_000]),
      canRetryWithId: random() < 0.5,
    })
    track(joining, (reply) => onJoined(client, reply))
  }

  function sync(client: Client) {
    const { generationId, memberId, groupInstanceId, peers } = client
    const shares = Object.fromEntries(peers.map((peer) => [peer, String(generationId)]))
    track(world.sync({ memberId, generationId }, shares, { groupInstanceId }), ({ errorCode, assignment }) => {
      if (errorCode !== ErrorCode.NONE) return
      expect(String(assignment)).toBe(String(generationId))
      assigned++
    })
  }

  for (let step = 0; step < 1_500; step++) {
    const client = pick(clients)
    const roll = random()
    if (roll < 0.25) join(client)
    else if (roll < 0.6) sync(client)
    else if (roll < 0.7) track(world.heartbeat(client))
    else if (roll < 0.73) track(world.leave(client.memberId, client.groupInstanceId))
    else if (roll < 0.99) world.clock.advance(pick([10, 1_000, 6_000]))
    else {
      await world.restart()
      // A generation whose assignment was never stored may be used again.
      generations.clear()
    }
    await settle()
  }

  world.clock.advance(3_600_000)
  await settle()
  expect([...faults, ...world.failures]).toEqual([])
  expect(new Set(replies.mock.calls.map(([waiter]) => waiter)).size).toBe(replies.mock.calls.length)
  expect(assigned).toBeGreaterThan(10)
  expect({ unanswered, timers: world.clock.timersRunning }).toEqual({ unanswered: 0, timers: IDLE_TIMERS })
  // Only an empty group expires.
  expect(await world.groups.list()).toEqual([])
})
