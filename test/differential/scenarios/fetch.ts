import { batch, T0 } from '../harness/record-sets.js'
import { fetch, fetchTopic, listOffset, produce, produceRequest, TIMEOUT } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

const LONG_WAIT = { maxWaitMs: 60_000, minBytes: 1 }

async function filled(s, suffix: string) {
  const topic = await s.topic(suffix, 3)
  const times = (...deltas) => batch(deltas.map((delta) => ({ value: `at ${delta}`, timestamp: T0 + delta })))
  await s.send('Produce', 9, produceRequest(topic, times(10, 30, 20)))
  await s.send('Produce', 9, produceRequest(topic, times(50, 50, 40)))
  await s.send('Produce', 9, produceRequest(topic, batch(['z'], { compression: 'zstd' }), { index: 2 }))
  return topic
}

export const fetchScenarios = [
  ...everyVersion('Fetch', async (s, version) => {
    const topic = await filled(s, `v${version}`)
    const at = (label, offset, position = {}, request = {}) =>
      fetch(s, label, topic, offset, { version, position, ...request })
    await at('from the start', 0)
    await at('from the middle of a batch', 4)
    await at('at the end', 6)
    await at('past the end', 7, {}, LONG_WAIT)
    await at('a negative offset', -1)
    await at('an empty partition', 0, { partition: 1 })
    await at('zstd', 0, { partition: 2 })
    await at('an unknown partition', 0, { partition: 3 }, LONG_WAIT)
    await at('a first batch over the partition limit', 0, { partitionMaxBytes: 20 })
    await fetch(s, 'an unknown topic', s.missingTopic(), 0, { version })
    await s.ask('no topics', 'Fetch', version, LONG_WAIT)
    if (version >= 3) await at('a first batch over the request limit', 0, {}, { maxBytes: 1 })
    if (version >= 4) await at('read_committed', 3, {}, { isolationLevel: 1 })
    if (version >= 4) await at('read_committed at the end', 6, {}, { isolationLevel: 1 })
    if (version >= 9) await at('the current leader epoch', 6, { currentLeaderEpoch: 0 })
    if (version >= 9) await at('a later leader epoch', 6, { currentLeaderEpoch: 1 })
    if (version >= 9) await at('a leader epoch of -2', 6, { currentLeaderEpoch: -2 })
    if (version >= 12) await at('a last fetched epoch that agrees', 6, { lastFetchedEpoch: 0 })
    if (version >= 12) await at('a last fetched epoch, past the end', 9, { lastFetchedEpoch: 0 })
    if (version >= 12) await at('a last fetched epoch that never was', 3, { lastFetchedEpoch: 4 })
  }),

  scenario('fetch-limits-and-sessions', async (s) => {
    const [a, b] = [await filled(s, 'a'), await filled(s, 'b')]
    const both = [fetchTopic(b, [{ partition: 1 }, { fetchOffset: 3 }]), fetchTopic(a, [{}])]
    await s.ask('in the order asked', 'Fetch', 12, { topics: both })
    await s.ask('only the first batch may be too large', 'Fetch', 12, { topics: both, maxBytes: 0 })
    await s.ask('an unknown topic first', 'Fetch', 12, { topics: [fetchTopic(s.missingTopic(), [{}]), ...both] })
    await s.ask('a partition twice', 'Fetch', 12, { topics: [fetchTopic(a, [{}, { fetchOffset: 3 }])] })
    await fetch(s, 'a limit inside the second batch', a, 0, { position: { partitionMaxBytes: 150 } })
    const zstd = await s.topic('zstd', 1, { 'compression.type': 'zstd' })
    await produce(s, 'to a zstd topic', zstd, batch(['a']))
    for (const version of [9, 10]) await fetch(s, 'a zstd topic', zstd, 0, { version })
    await fetch(s, 'a limit of 0', a, 0, { position: { partitionMaxBytes: 0 } })
    await fetch(s, 'an unknown session', a, 0, { sessionId: 12345, sessionEpoch: 1 })
    await fetch(s, 'closing an unknown session', a, 6, { sessionId: 12345, sessionEpoch: -1 })
    const view = (reply) => ({ ...reply, sessionId: Number(reply.sessionId !== 0) })
    await s.ask(
      'a new session',
      'Fetch',
      12,
      { topics: [fetchTopic(a, [{ partition: 1 }])], sessionEpoch: 0 },
      { view },
    )
  }),

  scenario('fetch-waiting', async (s) => {
    const topic = await s.topic('t')
    await fetch(s, 'a wait that runs out', topic, 0, { maxWaitMs: 30, minBytes: 1 })
    const on = await s.connect()
    const waiting = s.begin(
      'woken by a write',
      'Fetch',
      12,
      { topics: [fetchTopic(topic, [{}])], ...LONG_WAIT },
      { on },
    )
    const behind = s.begin('behind a waiting fetch', 'Metadata', 12, { topics: [] }, { on })
    await produce(s, 'the write', topic, batch(['a']))
    await waiting()
    await behind()
    await fetch(s, 'less than min_bytes', topic, 0, { maxWaitMs: 30, minBytes: 10_000 })
    await fetch(s, 'min_bytes of 0', topic, 1, { ...LONG_WAIT, minBytes: 0 })
  }),

  ...everyVersion('ListOffsets', async (s, version) => {
    const topic = await filled(s, `v${version}`)
    const at = (label, timestamp, position = {}) => listOffset(s, label, topic, timestamp, { version, position })
    // Version 0 goes by the times of segment files, so only times well before and after the run are comparable.
    const times = version === 0 ? [-1, -2, 9e12] : [-1, -2, -3, -4, -5, -6, -7, 0, T0 + 20, T0 + 31, T0 + 50, T0 + 51]
    for (const timestamp of times) await at(`at ${timestamp}`, timestamp)
    for (const timestamp of [-1, -2, -3, 0]) await at(`empty, at ${timestamp}`, timestamp, { partitionIndex: 1 })
    await at('an unknown partition', -1, { partitionIndex: 3 })
    await listOffset(s, 'an unknown topic', s.missingTopic(), -1, { version })
    if (version === 0) await at('several offsets', -1, { maxNumOffsets: 5 })
    if (version >= 4) await at('a later leader epoch', -1, { currentLeaderEpoch: 1 })
    if (version >= 4) await at('a leader epoch of -2', -1, { currentLeaderEpoch: -2 })
    const topics = [{ ...topic, partitions: [0, 0, 1].map((partitionIndex) => ({ partitionIndex, timestamp: -1 })) }]
    await s.ask('a partition twice', 'ListOffsets', version, { replicaId: -1, ...TIMEOUT, topics })
  }),

  ...everyVersion('OffsetForLeaderEpoch', async (s, version) => {
    const topic = await filled(s, `v${version}`)
    const ask = (label, { name }, partition) =>
      s.ask(label, 'OffsetForLeaderEpoch', version, { topics: [{ topic: name, partitions: [partition] }] })
    for (const leaderEpoch of [-1, 0, 1]) await ask(`epoch ${leaderEpoch}`, topic, { leaderEpoch })
    await ask('an empty partition', topic, { partition: 1 })
    await ask('an unknown partition', topic, { partition: 3 })
    await ask('an unknown topic', s.missingTopic(), {})
    if (version >= 2) await ask('a later leader epoch', topic, { currentLeaderEpoch: 1 })
    if (version >= 2) await ask('a leader epoch of -2', topic, { currentLeaderEpoch: -2 })
  }),

  ...everyVersion('DeleteRecords', async (s, version) => {
    const topic = await filled(s, `v${version}`)
    const trim = (label, { name }, offset, partitionIndex = 0) =>
      s.ask(label, 'DeleteRecords', version, {
        topics: [{ name, partitions: [{ partitionIndex, offset }] }],
        ...TIMEOUT,
      })
    await trim('into a batch', topic, 2)
    await fetch(s, 'before the new start', topic, 1)
    await fetch(s, 'at the new start', topic, 2)
    for (const timestamp of [-2, 0, -3]) await listOffset(s, `at ${timestamp}`, topic, timestamp)
    await trim('backwards', topic, 1)
    await trim('past the end', topic, 7)
    await trim('a negative offset', topic, -2)
    await trim('an unknown partition', topic, 0, 3)
    await trim('an unknown topic', s.missingTopic(), 0)
    await trim('everything', topic, -1)
    await produce(s, 'afterwards', topic, batch(['a']))
    await trim('a compacted topic', await s.topic(`compacted-${version}`, 1, { 'cleanup.policy': 'compact' }), 0)
  }),
]
