import { servedApis } from '../../../broker/apis/served-apis.js'
import { readResponse } from '../../../broker/protocol/frames.js'
import { apis, encodeRequest } from '../../../broker/protocol/index.js'
import { Reader } from '../../../broker/protocol/reader.js'
import { onlyOwn, TIMEOUT } from '../harness/requests.js'
import { everyVersion, scenario } from '../harness/scenario.js'

const SOFTWARE = { clientSoftwareName: 'differential', clientSoftwareVersion: '1.0' }

/** The epoch is a position in Kafka's metadata log. The lists of APIs and features are compared by name, below. */
function withoutLists(reply) {
  const finalizedFeaturesEpoch = reply.finalizedFeaturesEpoch < 0 ? -1 : 0
  return { ...reply, apiKeys: [], supportedFeatures: [], finalizedFeatures: [], finalizedFeaturesEpoch }
}

function byName(features) {
  return Object.fromEntries(features.map(({ name, ...levels }) => [name, Object.values(levels).join(' ')]).sort())
}

export const clusterScenarios = [
  ...everyVersion('ApiVersions', async (s, version) => {
    const ask = (label, request) => s.ask(label, 'ApiVersions', version, request, { view: withoutLists })
    const { supportedFeatures, finalizedFeatures } = await ask('plain', SOFTWARE)
    if (version < 3) return
    s.note(`Features in v${version}`, { supported: byName(supportedFeatures), finalized: byName(finalizedFeatures) })
    await ask('a bad software name', { ...SOFTWARE, clientSoftwareName: 'no spaces' })
    if (version < 5) return
    const { clusterId } = await s.send('Metadata', 12, { topics: [] })
    await ask('the right cluster', { ...SOFTWARE, clusterId, nodeId: 1 })
    await ask('another node', { ...SOFTWARE, clusterId, nodeId: 2 })
    await ask('another cluster', { ...SOFTWARE, clusterId: 'other', nodeId: 1 })
    await ask('a cluster with no node', { ...SOFTWARE, clusterId })
  }),

  scenario('advertised-versions', async (s) => {
    const { apiKeys } = await s.send('ApiVersions', 3, SOFTWARE)
    const ranges = apiKeys
      .filter(({ apiKey }) => servedApis.has(apiKey))
      .map(({ apiKey, ...range }) => [servedApis.get(apiKey).api.name, range])
    s.note('Advertised versions', Object.fromEntries(ranges))
  }),

  scenario('unreadable-requests', async (s) => {
    const frame = (api, version, body) => encodeRequest(api, { version, correlationId: 7, clientId: 'raw' }, body)
    const on = await s.connect()
    on.socket.write(frame(apis.ApiVersions, 3, SOFTWARE).fill(99, 7, 8))
    s.note(
      'ApiVersions at version 99',
      readResponse(new Reader(await on.nextFrame()), apis.ApiVersions, 0).body.errorCode,
    )
    await s.ask('on the same connection', 'Metadata', 12, { topics: [] }, { on })

    const frames = {
      'Metadata at version 99': frame(apis.Metadata, 12, {}).fill(99, 7, 8),
      'An unknown API': frame(apis.Metadata, 1, {}).fill(99, 4, 6),
      'A list longer than its request': frame(apis.Metadata, 1, { topics: [] }).fill(1, 19),
      'A negative size': Buffer.of(255, 255, 255, 255),
    }
    for (const [name, bytes] of Object.entries(frames)) {
      const client = await s.connect()
      client.socket.write(bytes)
      const outcome = client.nextFrame().then(() => 'answered', String)
      s.note(name, await outcome)
    }
  }),

  ...everyVersion('Metadata', async (s, version) => {
    const topic = await s.topic(`v${version}`, 2)
    const ask = (label, topics, request = {}) =>
      s.ask(label, 'Metadata', version, { topics, allowAutoTopicCreation: false, ...request })
    const { name, topicId } = topic
    await ask('by name, twice', [{ name }, { name }])
    await ask('an illegal name', [{ name: 'no spaces' }, { name: '' }], { allowAutoTopicCreation: true })
    await s.ask('all topics', 'Metadata', version, { topics: version ? null : [] }, onlyOwn(s, 'topics', 'name'))
    if (version >= 1) await ask('no topics', [])
    if (version >= 4) await ask('an unknown topic', [{ name: s.name('missing') }])
    if (version >= 4) await ask('an illegal name, not to be created', [{ name: 'no spaces' }])
    const operations = { includeClusterAuthorizedOperations: true, includeTopicAuthorizedOperations: true }
    if (version >= 8) await ask('authorized operations', [{ name }, { name: s.name('missing') }], operations)
    if (version >= 10) await ask('by id', [{ name: null, topicId }])
    if (version >= 10) await ask('an unknown id beside a name', [{ ...s.missingTopic(), name: null }, { name }])
    await s.send('DeleteTopics', 5, { topicNames: [name], ...TIMEOUT })
  }),

  scenario('topic-auto-creation', async (s) => {
    const request = { topics: [{ name: s.name('new') }], allowAutoTopicCreation: true }
    await s.ask('creating a topic', 'Metadata', 12, request)
    await s.poll('Metadata', 12, request, ({ topics }) => topics[0].errorCode === 0)
    await s.ask('once it exists', 'Metadata', 12, request)
    await s.poll('FindCoordinator', 2, { key: s.name('group') }, ({ errorCode }) => errorCode === 0)
    await s.ask(
      'the offsets topic',
      'DescribeTopicPartitions',
      0,
      { topics: [{ name: '__consumer_offsets' }] },
      {
        view: ({ topics }) => ({ topics: [{ errorCode: topics[0].errorCode }] }),
      },
    )
  }),

  ...everyVersion('DescribeCluster', async (s, version) => {
    await s.ask('plain', 'DescribeCluster', version, {})
    await s.ask('everything', 'DescribeCluster', version, {
      includeClusterAuthorizedOperations: true,
      includeFencedBrokers: true,
    })
    if (version === 0) return
    for (const endpointType of [2, 3]) await s.ask(`type ${endpointType}`, 'DescribeCluster', version, { endpointType })
  }),

  ...everyVersion('FindCoordinator', async (s, version) => {
    const ask = (label, keyType, key) =>
      s.ask(label, 'FindCoordinator', version, { key, keyType, coordinatorKeys: [key, 'second'] })
    await ask('a group', 0, 'g')
    await ask('an empty key', 0, '')
    if (version >= 1) await ask('a transaction', 1, 't')
    if (version >= 1) await ask('an unknown key type', 9, 'k')
    if (version >= 4) await s.ask('no keys', 'FindCoordinator', version, {})
  }),
]
