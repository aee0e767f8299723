import { batch } from '../harness/record-sets.js'
import { onlyOwn, produce, TIMEOUT } from '../harness/requests.js'
import { everyVersion } from '../harness/scenario.js'

const [TOPIC, BROKER, GROUP] = [2, 4, 32]
const [SET, DELETE, APPEND, SUBTRACT] = [0, 1, 2, 3]
const WATCHED = ['retention.bytes', 'cleanup.policy', 'max.message.bytes']

function describe(s, label: string, resourceType: number, resourceName: string, configurationKeys, options = {}) {
  const { version = 4, ...request } = options
  const resources = [{ resourceType, resourceName, configurationKeys }]
  return s.ask(label, 'DescribeConfigs', version, { resources, ...request })
}

/** What the two ways to alter configs have in common. Returns how to send more. */
async function altering(s, api: string, version: number) {
  const topic = await s.topic(`v${version}`, 1, { 'max.message.bytes': 5000 })
  const resourceOf = (entries, resource = {}) => {
    const configs = entries.map(([name, value, configOperation = SET]) => ({ name, value, configOperation }))
    return { resourceType: TOPIC, resourceName: topic.name, configs, ...resource }
  }
  const alter = (label, entries, resource = {}, request = {}) =>
    s.ask(label, api, version, { resources: [resourceOf(entries, resource)], ...request })
  const look = (label) => describe(s, label, TOPIC, topic.name, WATCHED)
  const good = ['retention.bytes', '100']
  await alter('one value', [good])
  await alter('only validating', [['retention.bytes', '7']], {}, { validateOnly: true })
  await alter('an unknown config', [['no.such.config', '1']])
  await alter('a bad value', [good, ['cleanup.policy', 'shred']])
  await alter('a null value', [['retention.bytes', null]])
  await alter('a config twice', [good, good])
  await alter('an unknown topic', [good], { resourceName: s.name('missing') })
  await alter('an empty name', [good], { resourceName: '' })
  await alter('an unknown type', [good], { resourceType: 3 })
  await alter('another broker', [['log.retention.bytes', '1']], { resourceType: BROKER, resourceName: '7' })
  await alter(
    'a read-only setting',
    [['node.id', '5']],
    { resourceType: BROKER, resourceName: '1' },
    { validateOnly: true },
  )
  // Kafka never answers this one in the older API.
  const twice = { resources: [resourceOf([good]), resourceOf([good])] }
  if (api !== 'AlterConfigs') await s.ask('a resource twice', api, version, twice)
  await look('the result')
  const group = { resourceType: GROUP, resourceName: s.name(`v${version}`) }
  await alter('a group', [['consumer.session.timeout.ms', '50000']], group)
  await alter('a group, out of bounds', [['consumer.session.timeout.ms', '5']], group)
  await describe(s, 'a group', GROUP, group.resourceName, ['consumer.session.timeout.ms'], { includeSynonyms: true })
  return { topic, alter, look }
}

export const adminScenarios = [
  ...everyVersion('DescribeConfigs', async (s, version) => {
    const { name } = await s.topic(`v${version}`, 1, { 'retention.bytes': 100 })
    const ask = (label, type, resource, keys, request = {}) =>
      describe(s, label, type, resource, keys, { version, ...request })
    await ask('some of a topic', TOPIC, name, [...WATCHED, 'retention.ms', 'no.such.config'])
    await ask('an unknown topic', TOPIC, s.name('missing'), null)
    await ask('an illegal name', TOPIC, 'no spaces', null)
    await ask('a broker', BROKER, '1', ['log.retention.ms', 'num.partitions', 'ssl.key.password'], {
      includeSynonyms: true,
    })
    await ask("the brokers' default", BROKER, '', ['log.retention.ms'])
    await ask('another broker', BROKER, '7', null)
    await ask('a word for a broker', BROKER, 'one', null)
    await ask('an unknown type', 3, name, null)
    if (version >= 3) await ask('documentation', TOPIC, name, ['retention.ms'], { includeDocumentation: true })
    if (version === 4) await ask('all of a topic', TOPIC, name, null, { includeSynonyms: true })
  }),

  ...everyVersion('AlterConfigs', async (s, version) => {
    const { alter, look } = await altering(s, 'AlterConfigs', version)
    await alter('nothing', [])
    await look('everything is reset')
  }),

  ...everyVersion('IncrementalAlterConfigs', async (s, version) => {
    const { topic, alter, look } = await altering(s, 'IncrementalAlterConfigs', version)
    await alter('appending to a default', [['cleanup.policy', 'compact', APPEND]])
    await alter('appending what is there', [['cleanup.policy', 'compact', APPEND]])
    await look('appended')
    await produce(s, 'it takes effect', topic, batch(['keyless']))
    await alter('subtracting and deleting', [
      ['cleanup.policy', 'delete', SUBTRACT],
      ['retention.bytes', null, DELETE],
    ])
    await alter('appending to a number', [['retention.bytes', '1', APPEND]])
    await alter('an unknown operation', [['retention.bytes', '1', 9]])
    await look('subtracted')
  }),

  ...everyVersion('ListConfigResources', async (s, version) => {
    await s.topic(`v${version}`)
    const own = onlyOwn(s, 'configResources', 'resourceName')
    await s.ask('all', 'ListConfigResources', version, {}, own)
    if (version === 0) return
    await s.ask('topics', 'ListConfigResources', version, { resourceTypes: [TOPIC] }, own)
    await s.ask('brokers', 'ListConfigResources', version, { resourceTypes: [BROKER] })
    await s.ask('an unknown type', 'ListConfigResources', version, { resourceTypes: [3] })
  }),

  ...everyVersion('DescribeLogDirs', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2)
    await produce(s, 'some bytes', topic, batch(['a', 'b']))
    // The directory and its disk are each broker's own.
    const own = ({ logDir, totalBytes, usableBytes, ...result }) => ({
      ...result,
      topics: s.own(result.topics, 'name'),
    })
    const view = (reply) => ({ ...reply, results: reply.results.map(own) })
    const ask = (label, topics) => s.ask(label, 'DescribeLogDirs', version, { topics }, { view })
    await ask(
      'known and unknown',
      [topic, s.missingTopic()].map(({ name }) => ({ topic: name, partitions: [0, 5] })),
    )
    await ask('all', null)
    await ask('none', [])
  }),

  ...everyVersion('ElectLeaders', async (s, version) => {
    const topics = [await s.topic(`v${version}`), s.missingTopic()]
    const topicPartitions = topics.map(({ name }) => ({ topic: name, partitions: [0, 1] }))
    const elect = (label, request, options) =>
      s.ask(label, 'ElectLeaders', version, { ...TIMEOUT, ...request }, options)
    await elect('preferred', { topicPartitions })
    await elect('all', { topicPartitions: null }, onlyOwn(s, 'replicaElectionResults', 'topic'))
    if (version >= 1) await elect('unclean', { topicPartitions, electionType: 1 })
  }),

  ...everyVersion('ListPartitionReassignments', async (s, version) => {
    const named = [await s.topic('t'), s.missingTopic()].map(({ name }) => ({ name, partitionIndexes: [0] }))
    await s.ask('all', 'ListPartitionReassignments', version, { topics: null, ...TIMEOUT })
    await s.ask('named', 'ListPartitionReassignments', version, { topics: named, ...TIMEOUT })
  }),

  ...everyVersion('DescribeClientQuotas', async (s, version) => {
    const ask = (label, ...components) => s.ask(label, 'DescribeClientQuotas', version, { components })
    const user = { entityType: 'user', matchType: 0, match: 'alice' }
    await ask('all')
    await ask('a user', user)
    await ask('a type twice', user, user)
    await ask('an unknown type', { ...user, entityType: 'planet' })
    await ask('a user with an address', user, { entityType: 'ip', matchType: 2, match: null })
    await ask('an exact match of nothing', { ...user, match: null })
  }),
]
