import { randomInteger, seededRandom } from '../../../base/random.js'
import { ClassicMember, ConsumerMember, describeConsumers, describeGroup, groupReaches } from '../harness/members.js'
import { describeProducers, Producer } from '../harness/producer.js'
import { batch, T0 } from '../harness/record-sets.js'
import { commit, committed, fetch, listOffset, produce, TIMEOUT } from '../harness/requests.js'
import { range, scenario } from '../harness/scenario.js'
import type { Session } from '../harness/session.js'

type Move = (label: string) => Promise<unknown>

function dice(seed: number) {
  const random = seededRandom(seed)
  const int = (min: number, max: number) => randomInteger(random, min, max)
  return { int, pick: (items) => items[int(0, items.length - 1)], chance: (odds: number) => random() < odds }
}

type Dice = ReturnType<typeof dice>

/** A scenario for each seed, which plays `length` of the moves. A move that is listed twice is twice as likely. */
function walks(name: string, seeds: number, length: number, movesOf: (s: Session, dice: Dice) => Promise<Move[]>) {
  return range(1, seeds).map((seed) =>
    scenario(`random-${name}-seed-${seed}`, async (s) => {
      const rolls = dice(seed)
      const moves = await movesOf(s, rolls)
      for (const at of range(1, length)) await rolls.pick(moves)(`move ${at}`)
    }),
  )
}

async function logMoves(s: Session, { int, pick, chance }: Dice): Promise<Move[]> {
  const topics = { a: await s.topic('a', 2), b: await s.topic('b') }
  const topic = () => pick(Object.values(topics))
  const index = () => pick([0, 0, 0, 1, 2])
  const group = () => s.name(pick(['g', 'h']))
  const record = () => ({ key: pick([null, '', 'k']), value: pick([null, 'v']), timestamp: T0 + int(0, 99) })
  const write = (label) => {
    const records = batch(range(1, int(1, 3)).map(record), { compression: pick(['none', 'gzip', 'snappy', 'lz4']) })
    return produce(s, label, topic(), records, { version: int(3, 13), index: index(), acks: pick([1, -1]) })
  }
  const read = (label) =>
    fetch(s, label, topic(), int(0, 8), {
      version: int(4, 18),
      isolationLevel: int(0, 1),
      position: { partition: index(), partitionMaxBytes: pick([1, 1 << 20]) },
    })
  const replace = async (label) => {
    if (chance(0.7)) return
    await s.ask(label, 'DeleteTopics', int(1, 5), { topicNames: [topics.b.name], ...TIMEOUT })
    topics.b = await s.topic('b')
  }
  const grow = (label) =>
    s.ask(label, 'CreatePartitions', int(0, 3), {
      topics: [{ ...topic(), count: int(1, 3), assignments: null }],
      ...TIMEOUT,
    })
  const trim = (label) => {
    const partitions = [{ partitionIndex: index(), offset: int(0, 5) }]
    return s.ask(label, 'DeleteRecords', int(0, 2), { topics: [{ ...topic(), partitions }], ...TIMEOUT })
  }
  const lookUp = (label) =>
    listOffset(s, label, topic(), pick([-1, -2, T0 + int(0, 99)]), {
      version: int(1, 11),
      position: { partitionIndex: index() },
    })
  const store = (label) =>
    commit(s, label, group(), topic(), int(0, 9), { version: int(2, 10), position: { partitionIndex: index() } })
  const load = (label) => committed(s, label, group(), chance(0.5) ? topic() : null, { version: int(2, 10) })
  return [write, write, write, write, read, read, lookUp, lookUp, store, load, replace, grow, trim]
}

async function idempotentMoves(s: Session, { int, pick, chance }: Dice): Promise<Move[]> {
  const topic = await s.topic('t')
  const producers = []
  for (const name of ['a', 'b']) {
    const { producerId } = await s.ask(name, 'InitProducerId', 4, { transactionalId: null })
    producers.push({ producerId: Number(producerId), producerEpoch: 0, baseSequence: 0, sent: [] })
  }
  const next = async (label) => {
    const producer = pick(producers)
    if (chance(0.1)) Object.assign(producer, { producerEpoch: producer.producerEpoch + 1, baseSequence: 0 })
    const values = range(1, int(1, 3)).map(String)
    producer.sent.push(batch(values, producer))
    const { errorCode } = await produce(s, label, topic, producer.sent.at(-1), { version: int(3, 13) })
    if (errorCode === 0) producer.baseSequence += values.length
  }
  const retry = async (label) => {
    const recent = pick(producers).sent.slice(-7)
    if (recent.length > 0) await produce(s, label, topic, pick(recent))
  }
  const stray = (label) => {
    const { producerId, producerEpoch, baseSequence } = pick(producers)
    const header = {
      producerId,
      producerEpoch: Math.max(0, producerEpoch - int(0, 1)),
      baseSequence: baseSequence + int(1, 2),
    }
    return produce(s, label, topic, batch(['stray'], header))
  }
  return [next, next, next, next, retry, retry, stray, (label) => describeProducers(s, label, topic)]
}

function transactionMoves(bumps: boolean) {
  return async (s: Session, { int, pick, chance }: Dice): Promise<Move[]> => {
    const topic = await s.topic('t', 2)
    const groupId = s.name('g')
    const producers = ['a', 'b'].map((name) => new Producer(s, name, bumps))
    for (const producer of producers) await producer.init('start')
    const move = (act) => (label) => {
      const producer = pick(producers)
      const stale = chance(0.15) ? { producerEpoch: Math.max(0, producer.producerEpoch - int(1, 2)) } : {}
      return act(producer, label, stale)
    }
    const write = move(async (producer, label, stale) => {
      const index = int(0, 1)
      if (!bumps && chance(0.8)) await producer.add(label, topic, [index], { version: int(0, 3), ...stale })
      const stored = await producer.write(label, topic, { index, ...stale })
      if (stored && chance(0.3)) await producer.write(label, topic, { index, baseSequence: int(0, 3) })
    })
    const offsets = move(async (producer, label, stale) => {
      if (!bumps && chance(0.8)) await producer.addOffsets(label, groupId, stale)
      await producer.commitOffset(label, groupId, topic, int(0, 99), stale)
    })
    const end = move((producer, label, stale) => producer.end(label, chance(0.5), stale))
    const restart = move((producer, label, stale) =>
      producer.init(label, chance(0.5) ? {} : { ...producer.claim, ...stale }),
    )
    const read = (label) => fetch(s, label, topic, int(0, 6), { isolationLevel: 1, position: { partition: int(0, 1) } })
    const look = (label) => committed(s, label, groupId, topic, { requireStable: chance(0.5) })
    const inspect = (label) => describeProducers(s, label, topic, [0, 1])
    return [write, write, write, write, offsets, end, end, end, restart, read, look, inspect]
  }
}

async function classicGroupMoves(s: Session, { int, pick, chance }: Dice): Promise<Move[]> {
  const topic = await s.topic('t')
  const groupId = s.name('g')
  const members = [await (await ClassicMember.of(s, groupId, 'm0')).found()]
  let count = 0
  // The others rejoin only once the rebalance has begun, and sync only once all have joined.
  const rebalance = async (label, held = []) => {
    await groupReaches(s, groupId, 'PreparingRebalance', members.length)
    const others = members.slice(0, members.length - held.length)
    await pick(others).heartbeat(label)
    for (const finish of [...held, ...others.map((member) => member.beginJoin(label, { version: int(1, 9) }))])
      await finish()
    await members.find(({ leads }) => leads).sync(label, members, { version: int(0, 4) })
    for (const member of members) await member.sync(label)
  }
  const join = async (label) => {
    if (members.length === 4) return
    const member = await ClassicMember.of(
      s,
      groupId,
      `m${++count}`,
      chance(0.3) ? { groupInstanceId: `i${count}` } : {},
    )
    members.push(member)
    await rebalance(label, [member.beginJoin(label, { version: member.claim.groupInstanceId ? 9 : 3 })])
  }
  // The leader stays, since Kafka picks the next one from a hash table of random ids.
  const leave = async (label) => {
    if (members.length === 1) return
    await members.splice(int(1, members.length - 1), 1)[0].leave(label, { version: int(0, 5) })
    await rebalance(label)
  }
  const generation = () => members[0].generationId + pick([0, 0, -1, 1])
  const beat = (label) => pick(members).heartbeat(label, { version: int(0, 4), generationId: generation() })
  const store = (label) =>
    commit(s, label, groupId, topic, int(0, 9), {
      ...pick(members).committer,
      version: int(2, 10),
      generationIdOrMemberEpoch: generation(),
    })
  return [join, leave, beat, store, (label) => describeGroup(s, label, groupId)]
}

async function consumerGroupMoves(s: Session, { int, pick, chance }: Dice): Promise<Move[]> {
  const topics = [await s.topic('a', 5), await s.topic('b', 2)]
  const groupId = s.name('g')
  const members = ['a', 'b', 'c'].map((id) => new ConsumerMember(s, groupId, id))
  const subscribed = () => pick([topics, topics, [topics[0]], [topics[1]]])
  const move = (act) => (label) => {
    const member = pick(members)
    return member.memberEpoch > 0 ? act(member, label) : member.join(label, subscribed())
  }
  const beat = move((member, label) => member.heartbeat(label, chance(0.2) ? { topicPartitions: null } : {}))
  const stale = move((member, label) =>
    member.heartbeat(label, { memberEpoch: Math.max(1, member.memberEpoch - int(1, 2)) }),
  )
  const change = move((member, label) =>
    member.heartbeat(label, { subscribedTopicNames: subscribed().map(({ name }) => name) }),
  )
  const leave = move((member, label) => member.heartbeat(label, { memberEpoch: -1 }))
  const store = move((member, label) =>
    commit(s, label, groupId, topics[0], 1, {
      memberId: member.memberId,
      generationIdOrMemberEpoch: member.memberEpoch - int(0, 1),
      position: { partitionIndex: int(0, 4) },
    }),
  )
  return [beat, beat, beat, beat, beat, stale, change, leave, store, (label) => describeConsumers(s, label, groupId)]
}

export const randomScenarios = [
  ...walks('logs', 4, 100, logMoves),
  ...walks('idempotence', 2, 80, idempotentMoves),
  ...walks('classic-transactions', 4, 80, transactionMoves(false)),
  ...walks('kip-890-transactions', 4, 80, transactionMoves(true)),
  ...walks('classic-groups', 2, 30, classicGroupMoves),
  ...walks('consumer-groups', 3, 70, consumerGroupMoves),
]
