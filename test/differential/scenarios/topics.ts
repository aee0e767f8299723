import { batch } from '../harness/record-sets.js'
import { commit, committed, fetch, produce, produceRequest, TIMEOUT } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

const ONE = { numPartitions: 1, replicationFactor: 1 }
const ASSIGNED = { numPartitions: -1, replicationFactor: -1 }

function assignments(...brokerIdsByPartition: [number, number[]][]) {
  return brokerIdsByPartition.map(([partitionIndex, brokerIds]) => ({ partitionIndex, brokerIds }))
}

export const topicScenarios = [
  ...everyVersion('CreateTopics', async (s, version) => {
    const name = s.name(`v${version}`)
    const create = (label, topics, request = {}) =>
      s.ask(label, 'CreateTopics', version, { topics, ...TIMEOUT, ...request })
    await create('new', [{ name, ...ONE, numPartitions: 2, configs: [{ name: 'retention.bytes', value: '5000' }] }])
    await create('several faults', [
      { name, ...ONE },
      { name: 'no spaces', ...ONE },
      { name: `${name}-empty`, ...ONE, numPartitions: 0 },
      { name: `${name}-twice`, ...ONE },
      { name: `${name}-twice`, ...ONE },
    ])
    if (version >= 1) await create('only validating', [{ name: `${name}-dry`, ...ONE }], { validateOnly: true })
    const topics = [{ name }, { name: `${name}-dry` }, { name: `${name}-twice` }]
    await s.ask('what exists', 'Metadata', 12, { topics, allowAutoTopicCreation: false })
  }),

  scenario('create-topics-rules', async (s) => {
    const config = (name, value) => ({ configs: [{ name, value }] })
    const cases = {
      'an empty name': { name: '' },
      'a dot': { name: '.' },
      'two dots': { name: '..' },
      'a name of 250 characters': { name: s.name('x').padEnd(250, 'x') },
      'a name of 249 characters': { name: s.name('x').padEnd(249, 'x') },
      'a name with a dot': { name: s.name('a.b') },
      'a name that collides': { name: s.name('a_b') },
      'the metadata topic': { name: '__cluster_metadata' },
      '-2 partitions': { numPartitions: -2 },
      'no replicas': { replicationFactor: 0 },
      'three replicas': { replicationFactor: 3 },
      'an assignment': { ...ASSIGNED, assignments: assignments([0, [1]], [1, [1]]) },
      'an assignment and a count': { assignments: assignments([0, [1]]) },
      'an assignment with a gap': { ...ASSIGNED, assignments: assignments([0, [1]], [2, [1]]) },
      'a partition assigned twice': { ...ASSIGNED, assignments: assignments([0, [1]], [0, [1]]) },
      'an assignment to nobody': { ...ASSIGNED, assignments: assignments([0, []]) },
      'an assignment to an unknown broker': { ...ASSIGNED, assignments: assignments([0, [7]]) },
      'a broker assigned twice': { ...ASSIGNED, assignments: assignments([0, [1, 1]]) },
      'an unknown config': config('no.such.config', '1'),
      'a null config': config('retention.ms', null),
      'a word for a number': config('retention.ms', 'soon'),
      'a number out of range': config('min.cleanable.dirty.ratio', '2'),
      'an unknown policy': config('cleanup.policy', 'shred'),
      'tiered storage': config('remote.storage.enable', 'true'),
    }
    for (const [at, [label, topic]] of Object.entries(cases).entries()) {
      await s.ask(label, 'CreateTopics', 4, { topics: [{ name: s.name(`t${at}`), ...ONE, ...topic }], ...TIMEOUT })
    }
  }),

  ...everyVersion('CreatePartitions', async (s, version) => {
    const { name } = await s.topic(`v${version}`, 2)
    const grow = (label, topics, request = {}) => {
      const filled = topics.map((topic) => ({ name, assignments: null, ...topic }))
      return s.ask(label, 'CreatePartitions', version, { topics: filled, ...TIMEOUT, ...request })
    }
    await grow('more', [{ count: 3 }])
    await grow('the same, and an unknown topic', [{ count: 3 }, { name: s.name('missing'), count: 2 }])
    await grow('fewer', [{ count: 1 }])
    await grow('twice', [{ count: 5 }, { count: 6 }])
    await grow('only validating', [{ count: 9 }], { validateOnly: true })
    await grow('too few assignments', [{ count: 5, assignments: [{ brokerIds: [1] }] }])
    await grow('an unknown broker', [{ count: 4, assignments: [{ brokerIds: [7] }] }])
    await grow('assigned', [{ count: 4, assignments: [{ brokerIds: [1] }] }])
    await s.ask('the result', 'Metadata', 12, { topics: [{ name }] })
  }),

  ...everyVersion('DeleteTopics', async (s, version) => {
    const remove = (label, topics) =>
      s.ask(label, 'DeleteTopics', version, { topics, topicNames: topics.map(({ name }) => name), ...TIMEOUT })
    const { name } = await s.topic(`v${version}`)
    await remove('twice', [{ name }, { name }])
    await remove('with unknown and illegal names', [{ name }, { name: s.name('missing') }, { name: 'no spaces' }])
    await remove('again', [{ name }])
    if (version < 6) return
    const topic = await s.topic('by-id')
    await remove('a name with an id', [topic])
    await remove('neither', [{ name: null }])
    await remove('by name and by id', [{ name: topic.name }, { ...topic, name: null }])
    await remove('by id', [{ ...topic, name: null }])
    await remove('an unknown id', [{ ...s.missingTopic(), name: null }])
  }),

  scenario('topic-made-again', async (s) => {
    const [doomed, kept] = [await s.topic('doomed'), await s.topic('kept')]
    const groupId = s.name('g')
    for (const topic of [doomed, kept]) {
      await s.send('Produce', 9, produceRequest(topic, batch(['old'])))
      await commit(s, 'before', groupId, topic, 1)
    }
    await s.ask('one of two', 'DeleteTopics', 6, { topics: [{ name: doomed.name }], ...TIMEOUT })
    await committed(s, 'its offsets are gone', groupId, null)
    await fetch(s, 'the other is untouched', kept, 0)
    await fetch(s, 'deleted', doomed, 0)
    const again = await s.topic('doomed')
    await fetch(s, 'by the old id', doomed, 0, { version: 17 })
    await produce(s, 'by the old id', doomed, batch(['new']), { version: 13 })
    await fetch(s, 'by the new id', again, 0, { version: 17 })
  }),

  ...everyVersion('DescribeTopicPartitions', async (s, version) => {
    const [a, b] = [await s.topic('a', 3), await s.topic('b', 2)]
    const ask = (label, request) => s.ask(label, 'DescribeTopicPartitions', version, { topics: [b, a], ...request })
    await ask('two topics', {})
    await ask('unknown and illegal names', { topics: [s.missingTopic(), { name: '~ no' }] })
    for (const responsePartitionLimit of [0, 2, 3])
      await ask(`at most ${responsePartitionLimit}`, { responsePartitionLimit })
    await ask('from a cursor', { responsePartitionLimit: 2, cursor: { topicName: a.name, partitionIndex: 2 } })
    await ask('a cursor past its topic', { cursor: { topicName: a.name, partitionIndex: 9 } })
    await ask('a negative cursor', { cursor: { topicName: a.name, partitionIndex: -1 } })
    await ask('a cursor in another topic', { cursor: { topicName: 'other' } })
  }),
]
