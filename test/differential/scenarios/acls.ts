import { ACLS_ON, ANY_ACL, acl } from '../../support/acls.js'
import { probesOfEveryApi } from '../harness/every-api.js'
import { fetchTopic } from '../harness/requests.js'
import { range, scenario } from '../harness/scenario.js'
import { until } from '../harness/settle.js'

// The plain listener's clients are super users. Rights on the cluster cannot be kept to a scenario's names, so each
// scenario has a user of its own.

/** Each user's rights: `~` stands for the scenario's prefix. */
const RIGHTS = {
  nobody: [],
  describer: ['DESCRIBE topic ~b*', 'DESCRIBE group ~b', 'DESCRIBE transactionalId ~b'],
  reader: ['READ topic ~b*', 'READ group ~b', 'DESCRIBE cluster'],
  writer: ['WRITE topic ~b*', 'CREATE topic ~b*', 'WRITE transactionalId ~b', 'READ group ~b'],
  keeper: ['DELETE topic ~b*', 'ALTER topic ~b*', 'DELETE group ~b', 'DESCRIBE_CONFIGS cluster', 'CREATE cluster'],
  tuner: ['ALTER_CONFIGS topic ~b*', 'ALTER_CONFIGS group ~b', 'ALTER cluster', 'IDEMPOTENT_WRITE cluster'],
  peer: ['CLUSTER_ACTION cluster', 'ALTER_CONFIGS cluster', 'DELETE cluster', 'DESCRIBE_CONFIGS topic ~b*'],
  owner: ['ALL topic ~b*', 'ALL group ~b', 'ALL transactionalId ~b'],
}
const PASSWORD = 'secret'

/** For any scenario that needs ACLs or a SASL listener, since each other set of options costs one more Kafka. */
const SECURED = {
  settings: { ...ACLS_ON, 'super.users': 'User:ANONYMOUS' },
  users: Object.fromEntries([...Object.keys(RIGHTS), 'alice', 'bob'].map((name) => [name, PASSWORD])),
}

async function grant(s, ...texts: string[]) {
  if (texts.length === 0) return
  const { results } = await s.send('CreateAcls', 3, {
    creations: texts.map((text) => acl(text.replace('~', s.prefix))),
  })
  if (results.some(({ errorCode }) => errorCode)) throw new Error(`Could not create ${texts}`)
}

function everyApiAs(user: string) {
  return async (s) => {
    const topics = [await s.topic('a'), await s.topic('b')]
    const names = [s.name('a'), s.name('b')]
    const offsets = topics.map((topic) => ({ ...topic, partitions: [{ committedOffset: 7 }] }))
    for (const name of names) {
      await s.send('OffsetCommit', 9, { groupId: name, topics: offsets })
      await s.send('InitProducerId', 4, { transactionalId: name, transactionTimeoutMs: 60_000 })
    }
    await grant(s, ...RIGHTS[user].map((right) => `ALLOW ${user} ${right}`))
    const missing = { ...s.missingTopic(), name: s.name('b-missing') }
    const targets = { topics: [...topics, missing], groups: names, transactionalIds: names }
    const on = await s.logIn(user, PASSWORD)
    for (const [api, versions, label, request, view] of probesOfEveryApi(s, targets)) {
      for (const version of versions)
        await s.ask(`as ${user}${label && `, ${label}`}`, api, version, request, { on, view })
    }
  }
}

async function decisions(s) {
  const rights = {
    'deny-wins': ['ALLOW alice ALL topic ~deny-wins', 'DENY alice WRITE topic ~deny-w*'],
    'deny-implies-nothing': [
      'ALLOW alice READ topic ~deny-implies-nothing',
      'DENY alice READ topic ~deny-implies-nothing',
    ],
    'deny-all': ['ALLOW alice READ topic ~deny-all', 'DENY * ALL topic ~deny-all'],
    everybody: ['ALLOW * ALTER topic ~every*'],
    'this-host': ['ALLOW alice READ topic ~this-host 127.0.0.1'],
    'other-host': ['ALLOW alice READ topic ~other-host 192.0.2.1'],
    'this-range': ['ALLOW alice READ topic ~this-range 127.0.0.0/8'],
    'other-range': ['ALLOW alice READ topic ~other-range 192.0.2.0/24'],
    'other-user': ['ALLOW Alice READ topic ~other-user'],
    'other-kind': ['ALLOW alice READ group ~other-kind'],
    short: ['ALLOW alice READ topic ~shorter*'],
  }
  await grant(s, ...Object.values(rights).flat())
  const on = await s.logIn('alice', PASSWORD)
  const topics = Object.keys(rights).map((name) => ({ name: s.name(name) }))
  const request = { topics, allowAutoTopicCreation: false, includeTopicAuthorizedOperations: true }
  await s.ask('what each set of ACLs allows', 'Metadata', 12, request, { on })
  await s.ask('creating without CREATE', 'Metadata', 12, { topics: [{ name: s.name('this-host') }] }, { on })
  await grant(s, 'ALLOW alice READ topic ~read')
  const follow = { replicaId: 2, topics: [fetchTopic(await s.topic('read'), [{}])] }
  await s.ask('as a follower', 'Fetch', 12, follow, { on })
}

async function hiddenTopics(s) {
  const [hidden, shown] = [await s.topic('hidden'), await s.topic('shown')]
  await grant(s, 'ALLOW bob READ topic ~shown', 'ALLOW bob READ group ~*', 'ALLOW bob DESCRIBE transactionalId ~*')
  const bob = await s.logIn('bob', PASSWORD)
  for (const [groupId, on] of [
    [s.name('bobs'), bob],
    [s.name('admins'), undefined],
  ]) {
    const member = { groupId, memberId: 'm', rebalanceTimeoutMs: 9000, topicPartitions: [], memberEpoch: 0 }
    const beat = async () => {
      const reply = await s.send('ConsumerGroupHeartbeat', 1, { ...member, subscribedTopicRegex: `${s.prefix}.*` }, on)
      member.memberEpoch = reply.memberEpoch
      return reply.assignment?.topicPartitions ?? []
    }
    const assigned = await until('an assignment', beat, (topics) => topics.length > 0)
    const has = (topic) => assigned.some(({ topicId }) => topicId === topic.topicId)
    s.note(`A pattern's topics for ${on ? 'bob' : 'a super user'}`, { hidden: has(hidden), shown: has(shown) })
  }
  await s.ask('a hidden topic', 'ConsumerGroupDescribe', 1, { groupIds: [s.name('admins')] }, { on: bob })

  const transactionalId = s.name('tx')
  const producer = await s.send('InitProducerId', 4, { transactionalId, transactionTimeoutMs: 60_000 })
  await s.send('AddPartitionsToTxn', 3, {
    v3AndBelowTransactionalId: transactionalId,
    v3AndBelowProducerId: producer.producerId,
    v3AndBelowProducerEpoch: producer.producerEpoch,
    v3AndBelowTopics: [hidden, shown].map(({ name }) => ({ name, partitions: [0] })),
  })
  await s.ask('a hidden topic', 'DescribeTransactions', 0, { transactionalIds: [transactionalId] }, { on: bob })
  await s.ask('a page', 'DescribeTopicPartitions', 0, { topics: [], responsePartitionLimit: 1 }, { on: bob })
}

async function adminApis(s, version: number) {
  const name = s.name(`v${version}`)
  const principal = `User:${name}`
  const own = (text) => ({ ...acl(text.replace('~', name)), principal })
  const texts = [
    'ALLOW x READ topic ~',
    'DENY x WRITE topic ~ 10.0.0.1',
    'ALLOW x ALL topic ~*',
    'ALLOW x READ topic *',
  ]
  const creations = [...texts, texts[0], 'ALLOW x READ group ~', 'ALLOW x CREATE_TOKENS user User:~'].map(own)
  await s.ask('several, one twice', 'CreateAcls', version, { creations })
  const faults = {
    'no name': { resourceName: '' },
    'another cluster': { resourceType: 4 },
    'a principal with no type': { principal: 'alice' },
    'a bad range': { host: '10.0.0.0/33' },
    'no host': { host: '', principal: 'User:x' },
    'any operation': { operation: 1 },
  }
  for (const [label, fault] of Object.entries(faults)) {
    await s.ask(label, 'CreateAcls', version, { creations: [{ ...creations[0], ...fault }] })
  }

  const filters = Object.entries({
    all: {},
    literal: { patternTypeFilter: 3, resourceNameFilter: name },
    prefixed: { patternTypeFilter: 4 },
    'any pattern with a name': { resourceNameFilter: name },
    'covering a name': { resourceTypeFilter: 2, patternTypeFilter: 2, resourceNameFilter: `${name}-more` },
    'by host': { hostFilter: '10.0.0.1' },
    'by operation': { operation: 3 },
    denials: { permissionType: 2 },
    none: { resourceTypeFilter: 5 },
  }).map(([label, filter]) => [label, { ...ANY_ACL, principalFilter: principal, ...filter }])
  for (const [label, filter] of filters) await s.ask(label, 'DescribeAcls', version, filter)
  await s.ask('filters that overlap', 'DeleteAcls', version, { filters: filters.slice(5).map(([, filter]) => filter) })
  await s.ask('what is left', 'DescribeAcls', version, filters[0][1])
}

function whileOff(version: number) {
  return async (s) => {
    await s.ask('ACLs are off', 'CreateAcls', version, { creations: [acl('ALLOW x READ topic t')] })
    await s.ask('ACLs are off', 'DescribeAcls', version, ANY_ACL)
    await s.ask('ACLs are off', 'DeleteAcls', version, { filters: [ANY_ACL] })
  }
}

export const aclScenarios = [
  ...Object.keys(RIGHTS).map((user) => scenario(`acls-as-${user}`, everyApiAs(user), SECURED)),
  scenario('acls-decisions', decisions, SECURED),
  scenario('acls-hidden-topics', hiddenTopics, SECURED),
  ...range(1, 3).map((version) => scenario(`acls-admin-v${version}`, (s) => adminApis(s, version), SECURED)),
  scenario('acls-off', whileOff(3)),
  scenario('acls-off-dropped-versions', whileOff(0), { oracle: '3.9' }),
]
