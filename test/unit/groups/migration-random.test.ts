import { expect, test } from 'vitest'
import { randomInteger, seededRandom } from '../../../base/random.js'
import type { JoinReply } from '../../../broker/groups/classic/messages.js'
import { readAssignment, writeAssignment } from '../../../broker/groups/consumer-protocol.js'
import { ErrorCode } from '../../../broker/protocol/generated/error-codes.js'
import { asRefusal } from '../../../broker/protocol/kafka-error.js'
import { consumerWorld, heartbeatCommand, JOINING, subscribing } from './consumer-world.js'
import { claim, SESSION_MS, settle } from './world.js'

/** A well-behaved consumer of `t`. A classic one gives up everything before it rejoins. */
interface Client {
  readonly isClassic: boolean
  memberId: string
  generationId: number
  owned: number[]
  next: 'join' | 'heartbeat'
  isBusy: boolean
  heardAtMs: number
}

test.each([1, 2, 3, 6])('no partition has two owners, and each gets one (seed %i)', async (seed) => {
  const random = seededRandom(seed)
  const world = await consumerWorld({
    'group.consumer.assignment.interval.ms': seed % 2 === 0 ? 1_000 : 0,
    'group.consumer.session.timeout.ms': SESSION_MS,
    'group.consumer.min.session.timeout.ms': SESSION_MS,
    'group.consumer.assignors': seed % 3 === 0 ? 'range' : 'uniform',
  })
  const clients = new Set<Client>()
  const kinds = new Set<string>()
  const faults: unknown[] = []
  const everyPartition = () => world.topics.get('t')!.partitions.map(({ index }) => index)
  const owned = () => [...clients].flatMap((client) => client.owned).sort((a, b) => a - b)

  async function beat(client: Client, losesReply: boolean) {
    const fields = client.generationId === 0 ? JOINING : { ...JOINING, ...world.owning(...client.owned) }
    try {
      const reply = await world.groups.consumerHeartbeat(heartbeatCommand(client.memberId, client.generationId, fields))
      if (losesReply) return
      client.generationId = reply.memberEpoch
      client.owned = reply.assignment!.topicPartitions[0]?.partitions ?? []
      client.heardAtMs = world.clock.now()
    } catch (error) {
      expect([ErrorCode.FENCED_MEMBER_EPOCH, ErrorCode.UNKNOWN_MEMBER_ID, ErrorCode.GROUP_ID_NOT_FOUND]).toContain(
        asRefusal(error).errorCode,
      )
      Object.assign(client, { generationId: 0, owned: [] })
    }
  }

  function lead({ members }: JoinReply) {
    return members.map(({ memberId, metadata }, position) => {
      const partitions = everyPartition().filter((index) => index % members.length === position)
      return { memberId, assignment: writeAssignment([{ topic: 't', partitions }], metadata) }
    })
  }

  async function actClassic(client: Client) {
    if (client.next === 'heartbeat') {
      if ((await world.heartbeat(client)) === 'NONE') client.heardAtMs = world.clock.now()
      else Object.assign(client, { next: 'join', owned: [] })
      return
    }
    const joined = await world.join({ ...subscribing(['t']), memberId: client.memberId })
    if (joined.errorCode === ErrorCode.UNKNOWN_MEMBER_ID) client.memberId = ''
    if (joined.errorCode !== ErrorCode.NONE) return
    Object.assign(client, { memberId: joined.memberId, generationId: joined.generationId })
    const synced = await world.groups.sync({
      ...claim(client),
      protocolType: null,
      protocolName: null,
      assignments: lead(joined),
    })
    if (synced.errorCode !== ErrorCode.NONE) return
    client.owned = readAssignment(synced.assignment)?.assignedPartitions[0]?.partitions ?? []
    Object.assign(client, { next: 'heartbeat', heardAtMs: world.clock.now() })
  }

  async function act(client: Client, losesReply = false) {
    if (client.isBusy) return
    client.isBusy = true
    const acting = client.isClassic ? actClassic(client) : beat(client, losesReply)
    void acting.catch((error) => faults.push(error)).finally(() => Object.assign(client, { isBusy: false }))
    await settle()
    expect(owned()).toEqual([...new Set(owned())])
  }

  function tick() {
    world.clock.advance(500)
    for (const client of clients) {
      if (world.clock.now() - client.heardAtMs < SESSION_MS) continue
      Object.assign(client, { owned: [], next: 'join', generationId: client.isClassic ? client.generationId : 0 })
    }
  }

  function arrive(isClassic: boolean, name: string) {
    clients.add({
      isClassic,
      memberId: isClassic ? '' : name,
      generationId: 0,
      owned: [],
      next: 'join',
      isBusy: false,
      heardAtMs: 0,
    })
  }

  world.topics.grow(world.topics.get('t')!, 7)
  for (let step = 0; step < 600; step++) {
    const roll = random()
    const client = [...clients][randomInteger(random, 0, clients.size - 1)]
    if (!client || (roll < 0.08 && clients.size < 4)) {
      arrive(random() < 0.6, `m${step}`)
    } else if (roll < 0.13) {
      clients.delete(client)
      // The others crash.
      if (random() < 0.7) await (client.isClassic ? world.leave(client.memberId) : world.beat(client.memberId, -1))
    } else if (roll < 0.15) {
      await world.restart()
    } else if (roll < 0.35) {
      tick()
    } else {
      await act(client, random() < 0.15)
    }
    kinds.add((await world.kind()).split(' ')[0]!)
  }

  arrive(seed % 2 === 0, 'last')
  for (let round = 0; round < 90; round++) {
    tick()
    for (const client of clients) await act(client)
  }
  expect([...faults, ...world.failures]).toEqual([])
  expect(owned()).toEqual(everyPartition())
  expect(await world.kind()).toMatch(/Stable$/)
  expect([...kinds]).toEqual(expect.arrayContaining(['classic', 'consumer']))
})
