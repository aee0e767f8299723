import { describeProducers, Producer } from '../harness/producer.js'
import { batch } from '../harness/record-sets.js'
import { commit, committed, fetch, fetchTopic, listOffset, onlyOwn, produce } from '../harness/requests.js'
import { everyVersion, range, scenario } from '../harness/scenario.js'

const COMMITTED = { isolationLevel: 1 }
const STRANGER = { producerId: 2 ** 40 }

async function started(s, suffix: string, bumps = false) {
  const producer = new Producer(s, suffix, bumps)
  await producer.init('start')
  return producer
}

/** Writes one record in a transaction, adding its partition first if the protocol asks for that. */
async function open(producer: Producer, topic, index = 0) {
  if (!producer.bumps) await producer.add('open', topic, [index])
  await producer.write('open', topic, { index })
}

function inBothProtocols(name: string, run) {
  return [scenario(`classic-${name}`, (s) => run(s, false)), scenario(`kip-890-${name}`, (s) => run(s, true))]
}

export const transactionScenarios = [
  scenario('idempotence', async (s) => {
    const topic = await s.topic('t', 2)
    const producerId = Number((await s.ask('idempotent', 'InitProducerId', 4, { transactionalId: null })).producerId)
    const write = (label, producerEpoch, baseSequence, values = ['a'], index = 0) =>
      produce(s, label, topic, batch(values, { producerId, producerEpoch, baseSequence }), { index })
    for (const sequence of range(0, 6)) await write(`sequence ${sequence}`, 0, sequence)
    for (const sequence of range(1, 6)) await write(`sequence ${sequence} again`, 0, sequence)
    await write('a retry of another length', 0, 6, ['a', 'b'])
    await write('a gap', 0, 9)
    await write('a new epoch, not from 0', 1, 7)
    await write('a new epoch', 1, 0)
    await write('the old epoch', 0, 7)
    await write('a retry from the old epoch', 0, 6)
    await write('an unknown producer, not from 0', 0, 2 ** 31 - 2, ['a', 'b', 'c'], 1)
    await write('after the sequence wraps', 0, 1, ['d'], 1)
    await describeProducers(s, 'both partitions', topic, [0, 1])
    await describeProducers(s, 'an unknown partition', topic, [2])
    await describeProducers(s, 'an unknown topic', s.missingTopic())
    await describeProducers(s, 'an illegal name', { name: 'no spaces' })
    await fetch(s, 'stored once', topic, 0)
  }),

  ...everyVersion('InitProducerId', async (s, version) => {
    const producer = new Producer(s, `v${version}`)
    const init = (label, request = {}) => producer.init(label, { version, ...request })
    await init('idempotent', { transactionalId: null, transactionTimeoutMs: -1 })
    await init('an empty id', { transactionalId: '' })
    await init('no timeout', { transactionTimeoutMs: 0 })
    await init('too long a timeout', { transactionTimeoutMs: 900_001 })
    await init('first')
    await init('second')
    if (version < 3) return
    const { claim } = producer
    await init('resuming', claim)
    await init('resuming, retried', claim)
    await init('resuming from too long ago', { ...claim, producerEpoch: 0 })
    await init('resuming as another', { ...claim, ...STRANGER })
    await init('an id with no epoch', { ...claim, producerEpoch: -1 })
    await init('resuming what is not known', { ...claim, transactionalId: s.name(`unknown-${version}`) })
    await init('idempotent, resuming', { ...claim, transactionalId: null })
  }),

  ...everyVersion('AddPartitionsToTxn', async (s, version) => {
    const topic = await s.topic(`v${version}`, 3)
    const producer = await started(s, `v${version}`)
    const add = (label, partitions, request = {}) => producer.add(label, topic, partitions, { version, ...request })
    await add('one unknown partition', [0, 5])
    await producer.add('an unknown topic', s.missingTopic(), [0], { version })
    await add('another producer', [0], STRANGER)
    await add('a wrong epoch', [0], { producerEpoch: 3 })
    await add('an unknown id', [0], { transactionalId: s.name('unknown') })
    await add('an empty id', [0], { transactionalId: '' })
    await producer.describe('nothing was added')
    await add('two', [0, 1])
    await add('again', [0, 0])
    if (version >= 4) await add('verifying', [1, 2], { verifyOnly: true })
    if (version >= 4) await add('verifying at a wrong epoch', [1], { verifyOnly: true, producerEpoch: 3 })
    await producer.describe('open')
  }),

  ...everyVersion('AddOffsetsToTxn', async (s, version) => {
    const producer = await started(s, `v${version}`)
    const add = (label, request = {}) => producer.addOffsets(label, s.name('g'), { version, ...request })
    await add('another producer', STRANGER)
    await add('a wrong epoch', { producerEpoch: 3 })
    await add('an empty id', { transactionalId: '' })
    await add('added')
    await add('again')
    await producer.end('with no offsets', true)
    await producer.describe('ended')
  }),

  ...everyVersion('EndTxn', async (s, version) => {
    const topic = await s.topic(`v${version}`)
    const producer = await started(s, `v${version}`, version >= 5)
    const end = (label, commits, request = {}) => producer.end(label, commits, { version, ...request })
    await end('committing nothing', true)
    await end('aborting nothing', false)
    for (const commits of [true, false]) {
      await open(producer, topic)
      const { claim } = producer
      await end('another producer', commits, STRANGER)
      await end('a wrong epoch', commits, { producerEpoch: 30 })
      await end('an unknown id', commits, { transactionalId: s.name('unknown') })
      await end('an empty id', commits, { transactionalId: '' })
      await end(commits ? 'commit' : 'abort', commits)
      await end('retried', commits, claim)
      await end('retried the other way', !commits, claim)
      await producer.describe('ended')
    }
    await fetch(s, 'the markers', topic, 0, COMMITTED)
  }),

  ...everyVersion('TxnOffsetCommit', async (s, version) => {
    const topic = await s.topic(`v${version}`)
    const groupId = s.name(`v${version}`)
    const producer = await started(s, `v${version}`, version >= 5)
    const send = (label, offset, request = {}, to = topic) =>
      producer.commitOffset(label, groupId, to, offset, { version, ...request })
    await send('before the group is added', 1)
    if (version < 5) await producer.addOffsets('added', groupId)
    await send('pending', 2, { position: { committedLeaderEpoch: 4, committedMetadata: 'm' } })
    await send('a wrong epoch', 3, { producerEpoch: 3 })
    await send('another producer', 3, STRANGER)
    await send('an unknown topic', 3, {}, s.missingTopic())
    await send('an unknown partition', 3, { position: { partitionIndex: 1 } })
    await send('too much metadata', 3, { position: { committedMetadata: 'x'.repeat(4097) } })
    if (version >= 3) await send('an unknown member', 3, { memberId: 'nobody', generationIdOrMemberEpoch: 1 })
    await producer.addOffsets('a group that does not exist', s.name('none'))
    if (version >= 3) await send('an unknown group', 3, { groupId: s.name('none'), generationIdOrMemberEpoch: 1 })
    await committed(s, 'while pending', groupId, topic)
    await committed(s, 'stable, while pending', groupId, topic, { requireStable: true })
    await producer.end('commit', true)
    await committed(s, 'afterwards', groupId, topic, { requireStable: true })
  }),

  ...inBothProtocols('offsets', async (s, bumps) => {
    const topic = await s.topic('t')
    const groupId = s.name('g')
    const producer = await started(s, 'p', bumps)
    const pend = async (offset) => {
      if (!bumps) await producer.addOffsets('added', groupId)
      await producer.commitOffset('pending', groupId, topic, offset)
    }
    await pend(1)
    await committed(s, 'all, stable', groupId, null, { requireStable: true })
    await producer.end('abort', false)
    await committed(s, 'dropped', groupId, topic, { requireStable: true })
    await pend(2)
    await commit(s, 'a later plain commit', groupId, topic, 3)
    await committed(s, 'all, stable, with a commit', groupId, null, { requireStable: true })
    await producer.end('commit', true)
    await committed(s, 'the later one stands', groupId, topic)
    await pend(4)
    await s.ask('with offsets pending', 'DeleteGroups', 2, { groupsNames: [groupId] })
    await producer.end('commit after the deletion', true)
    await committed(s, 'after the deletion', groupId, topic)
  }),

  ...inBothProtocols('isolation', async (s, bumps) => {
    const topic = await s.topic('t')
    const [a, b] = [await started(s, 'a', bumps), await started(s, 'b', bumps)]
    const look = async (label) => {
      await fetch(s, label, topic, 0, COMMITTED)
      for (const timestamp of [-1, 0]) await listOffset(s, `${label}, at ${timestamp}`, topic, timestamp, COMMITTED)
    }
    await open(a, topic)
    await open(b, topic)
    await produce(s, 'plain', topic, batch(['plain']))
    await look('two open')
    await listOffset(s, 'the greatest timestamp, while open', topic, -3, COMMITTED)
    await fetch(s, 'past the stable offset', topic, 2, COMMITTED)
    await describeProducers(s, 'two open', topic)
    await b.end('the later aborts', false)
    await look('one open')
    const request = { topics: [fetchTopic(topic, [{}])], ...COMMITTED, maxWaitMs: 60_000, minBytes: 1 }
    const waiting = s.begin('woken by the marker', 'Fetch', 12, request, { on: await s.connect() })
    await a.end('the earlier aborts', false)
    await waiting()
    await open(a, topic)
    await a.end('commit', true)
    for (const offset of range(1, 7)) await fetch(s, `from ${offset}`, topic, offset, COMMITTED)
    await fetch(s, 'one batch', topic, 0, { ...COMMITTED, position: { partitionMaxBytes: 1 } })
    await fetch(s, 'read_uncommitted', topic, 3)
    await describeProducers(s, 'none open', topic)
  }),

  ...inBothProtocols('fencing', async (s, bumps) => {
    const topic = await s.topic('t', 2)
    const zombie = await started(s, 'p', bumps)
    await open(zombie, topic)
    await zombie.write('a retry', topic, { baseSequence: 0 })
    await zombie.write('outside the transaction', topic, { transactional: false, transactionalId: null })
    await zombie.write('with no transactional id', topic, { transactionalId: null })
    await zombie.write('as another producer', topic, STRANGER)
    await zombie.write('at a later epoch', topic, { producerEpoch: 5 })
    await zombie.write('a new partition, not from 0', topic, { index: 1, baseSequence: 4 })
    for (const version of [3, 10]) await zombie.write('a partition never added', topic, { index: 1, version })
    const heir = await started(s, 'p', bumps)
    await heir.describe('taken over')
    for (const index of [0, 1]) await zombie.write('fenced', topic, { index })
    await zombie.add('fenced', topic)
    await zombie.end('fenced', true)
    await zombie.end('fenced, aborting', false)
    await zombie.init('fenced', zombie.claim)
    await open(heir, topic)
    const first = heir.claim
    await heir.end('commit', true)
    await heir.write('a late write', topic, first)
    await open(heir, topic)
    await heir.end('a delayed abort', false, first)
    await heir.describe('after the delayed abort')
    await fetch(s, 'the log', topic, 0)
  }),

  scenario('classic-late-retry', async (s) => {
    const topic = await s.topic('t')
    const producer = await started(s, 'p')
    await open(producer, topic)
    await producer.end('commit', true)
    await producer.write('a late retry', topic, { baseSequence: 0 })
    await producer.add('the next transaction', topic)
    await producer.write('the write after a late retry', topic)
  }),

  ...inBothProtocols('resuming', async (s, bumps) => {
    const topic = await s.topic('t')
    const producer = await started(s, 'p', bumps)
    await open(producer, topic)
    await producer.init('with a transaction open', producer.claim)
    await producer.describe('resumed')
    await fetch(s, 'the log', topic, 0, COMMITTED)
  }),

  ...inBothProtocols('timeout', async (s, bumps) => {
    const topic = await s.topic('t')
    const producer = new Producer(s, 'p', bumps)
    await producer.init('start', { transactionTimeoutMs: 100 })
    // No write, which on a slow machine might come after the timeout.
    await producer.add('open', topic, [0], { version: bumps ? 5 : 3 })
    const request = { transactionalIds: [producer.transactionalId] }
    await s.poll(
      'DescribeTransactions',
      0,
      request,
      (reply) => reply.transactionStates[0].transactionState === 'CompleteAbort',
    )
    await producer.describe('timed out')
    await producer.write('too late', topic)
    await producer.add('too late', topic)
    await producer.end('too late', true, producer.claim)
    await producer.end('aborting too late', false, producer.claim)
    await producer.init('resuming', producer.claim)
    await fetch(s, 'the marker', topic, 0, COMMITTED)
  }),

  ...everyVersion('ListTransactions', async (s, version) => {
    const idle = await started(s, `v${version}-idle`)
    await open(await started(s, `v${version}-open`), await s.topic(`v${version}`))
    const list = (label, request) =>
      s.ask(label, 'ListTransactions', version, request, onlyOwn(s, 'transactionStates', 'transactionalId'))
    await list('all', {})
    await list('by state', { stateFilters: ['Ongoing', 'ongoing', 'Dead', 'PrepareEpochFence'] })
    await list('by an unknown state', { stateFilters: ['Lost'] })
    await list('by producer', { producerIdFilters: [idle.producerId] })
    if (version >= 1) await list('open for an hour', { durationFilter: 3_600_000 })
    if (version >= 2)
      for (const each of ['.*-open', 'open', '', '(']) await list(`/${each}/`, { transactionalIdPattern: each })
    const transactionalIds = [idle.transactionalId, s.name('unknown'), '']
    await s.ask('known, unknown and empty', 'DescribeTransactions', 0, { transactionalIds })
  }),

  ...everyVersion('WriteTxnMarkers', async (s, version) => {
    const topic = await s.topic(`v${version}`)
    const producer = await started(s, `v${version}`)
    await producer.init('a second epoch')
    await open(producer, topic)
    const mark = (label, marker, { name } = topic, partitionIndexes = [0]) => {
      const markers = [{ ...producer.claim, coordinatorEpoch: 3, topics: [{ name, partitionIndexes }], ...marker }]
      return s.ask(label, 'WriteTxnMarkers', version, { markers })
    }
    await mark('an old epoch', { producerEpoch: 0 })
    await mark('an unknown partition', {}, topic, [1])
    await mark('an unknown topic', {}, s.missingTopic())
    if (version >= 2) await mark('KIP-890 with no bump', { transactionVersion: 2 })
    await mark('abort', {})
    await mark('an old coordinator', { coordinatorEpoch: 2 })
    await fetch(s, 'aborted', topic, 0, COMMITTED)
    await describeProducers(s, 'aborted', topic)
  }),
]
