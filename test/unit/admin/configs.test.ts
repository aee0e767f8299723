import { readFileSync } from 'node:fs'
import { describe, expect, test, vi } from 'vitest'
import { BrokerConfig } from '../../../broker/config/broker-config.js'
import { apis } from '../../../broker/protocol/index.js'
import { errorName } from '../../../broker/protocol/kafka-error.js'
import { createMemoryStore } from '../../../storage/memory-store.js'
import { batchOf, storageFor, testBroker } from '../../support/broker.js'
import { gatedStore } from '../../support/gated-store.js'

const [TOPIC, BROKER, LOGGER, METRICS, GROUP] = [2, 4, 8, 16, 32]
const [SET, DELETE, APPEND, SUBTRACT] = [0, 1, 2, 3]
const SESSION = 'consumer.session.timeout.ms'

async function admin(options = {}) {
  const { broker, client, open } = await testBroker({ topics: { t: {} }, ...options })

  async function alter(resourceType, resourceName, edits, { version = 1, validateOnly = false } = {}) {
    const configs = edits.map(([name, configOperation, value = null]) => ({ name, configOperation, value }))
    const resources = [{ resourceType, resourceName, configs }]
    const { responses } = await client.send(apis.IncrementalAlterConfigs, version, { resources, validateOnly })
    expect(responses).toMatchObject([{ resourceType, resourceName }])
    return errorName(responses[0].errorCode)
  }

  async function describeAll(resourceType, resourceName, configurationKeys = null, version = 4) {
    const resources = [{ resourceType, resourceName, configurationKeys }]
    return (await client.send(apis.DescribeConfigs, version, { resources, includeSynonyms: true })).results[0]
  }

  /** The value and its source. */
  async function read(resourceType, resourceName, name) {
    const [entry] = (await describeAll(resourceType, resourceName, [name])).configs
    return [entry?.value, entry?.configSource]
  }

  return { broker, client, open, alter, describeAll, read }
}

describe('altering configs', () => {
  test.each([0, 1, 2])('AlterConfigs v%i replaces all of a topic’s own configs', async (version) => {
    const { client, alter, read } = await admin()
    await alter(TOPIC, 't', [['retention.ms', SET, '5000']])
    const resources = [
      { resourceType: TOPIC, resourceName: 't', configs: [{ name: 'max.message.bytes', value: '100' }] },
    ]
    expect((await client.send(apis.AlterConfigs, version, { resources })).responses).toEqual([
      { errorCode: 0, errorMessage: null, resourceType: TOPIC, resourceName: 't' },
    ])
    expect(await read(TOPIC, 't', 'retention.ms')).toEqual(['604800000', 5])
    expect((await client.produce('t', batchOf(['x'.repeat(100)]))).error).toBe('MESSAGE_TOO_LARGE')
  })

  test.each([0, 1])('IncrementalAlterConfigs v%i sets, appends, subtracts and deletes', async (version) => {
    const { alter, read } = await admin()
    for (const [operation, value, expected] of [
      [APPEND, 'compact', ['delete,compact', 1]],
      [APPEND, 'compact', ['delete,compact', 1]],
      [SUBTRACT, 'delete', ['compact', 1]],
      [SUBTRACT, 'compact', ['', 1]],
      [SET, 'compact', ['compact', 1]],
      [DELETE, null, ['delete', 5]],
    ]) {
      expect(await alter(TOPIC, 't', [['cleanup.policy', operation, value]], { version })).toBe('NONE')
      expect(await read(TOPIC, 't', 'cleanup.policy')).toEqual(expected)
    }
  })

  test.each([
    [TOPIC, 't', 'retention.ms'],
    [BROKER, '1', 'log.retention.ms'],
    [GROUP, 'g', SESSION],
  ])('neither validate_only nor a half-valid change alters resource type %i', async (type, name, key) => {
    const { alter, read } = await admin()
    const edit = [key, SET, '50000']
    expect(await alter(type, name, [edit], { validateOnly: true })).toBe('NONE')
    expect(await alter(type, name, [edit, ['num.partitions', SET, '2']])).not.toBe('NONE')
    expect((await read(type, name, key))[1]).toBe(5)
  })

  test('bad changes get the codes that Kafka gives', async () => {
    const { alter } = await admin()
    for (const [type, name, edit, error] of [
      [TOPIC, 'missing', ['retention.ms', SET, '1'], 'UNKNOWN_TOPIC_OR_PARTITION'],
      [TOPIC, 'missing', ['nonsense', SET, '1'], 'INVALID_CONFIG'],
      [TOPIC, '', ['retention.ms', SET, '1'], 'INVALID_REQUEST'],
      [TOPIC, 'a b', ['retention.ms', SET, '1'], 'INVALID_TOPIC_EXCEPTION'],
      [TOPIC, 't', ['retention.ms', SET, null], 'INVALID_REQUEST'],
      [TOPIC, 't', ['retention.ms', APPEND, '1'], 'INVALID_CONFIG'],
      [TOPIC, 't', ['retention.ms', 9, '1'], 'INVALID_REQUEST'],
      [TOPIC, 't', ['retention.ms', SET, 'x'.repeat(32_767)], 'INVALID_CONFIG'],
      [TOPIC, 't', ['__proto__', SET, '1'], 'INVALID_CONFIG'],
      [TOPIC, 't', ['nonsense', DELETE], 'NONE'],
      [BROKER, '2', ['log.retention.ms', SET, '1'], 'INVALID_REQUEST'],
      [BROKER, '1', ['log.retention.ms', SET, 'x'], 'INVALID_REQUEST'],
      [BROKER, '1', ['log.retention.ms', SET, '0'], 'INVALID_REQUEST'],
      [BROKER, '1', ['num.partitions', SET, '2'], 'INVALID_REQUEST'],
      [BROKER, '1', ['num.io.threads', SET, '17'], 'INVALID_REQUEST'],
      [BROKER, '1', ['min.insync.replicas', SET, '1'], 'INVALID_CONFIG'],
      [BROKER, '1', ['max.connections', SET, '-5'], 'INVALID_REQUEST'],
      [BROKER, '1', ['listener.name.a.ssl.key.password', SET, 'secret'], 'INVALID_REQUEST'],
      [BROKER, '1', ['sasl.enabled.mechanisms', SET, 'GSSAPI'], 'INVALID_REQUEST'],
      [BROKER, '1', ['listener.name.a.sasl.enabled.mechanisms', SET, 'PLAIN'], 'INVALID_REQUEST'],
      [BROKER, '1', ['listener.name.a.plain.sasl.jaas.config', SET, 'secret'], 'INVALID_REQUEST'],
      [BROKER, '', ['min.insync.replicas', DELETE], 'INVALID_CONFIG'],
      [BROKER, '', ['cordoned.log.dirs', SET, '*'], 'INVALID_REQUEST'],
      [BROKER, '', ['group.consumer.assignment.interval.ms', SET, '15001'], 'INVALID_REQUEST'],
      [GROUP, '', [SESSION, SET, '50000'], 'INVALID_REQUEST'],
      [GROUP, 'g', [SESSION, SET, '44999'], 'INVALID_CONFIG'],
      [GROUP, 'g', [SESSION, SET, '60001'], 'INVALID_CONFIG'],
      [GROUP, 'g', ['streams.num.standby.replicas', SET, '3'], 'INVALID_CONFIG'],
      [LOGGER, '1', ['root', SET, 'DEBUG'], 'INVALID_CONFIG'],
      [METRICS, 'm', ['interval.ms', SET, '1000'], 'INVALID_CONFIG'],
      [3, 'x', ['a', SET, '1'], 'INVALID_REQUEST'],
    ]) {
      expect(await alter(type, name, [edit], { version: 0 }), `${type} ${name} ${edit[0]}`).toBe(error)
    }
  })

  test('a resource named twice is refused, and the others are not', async () => {
    const { client } = await admin()
    const resources = ['1', '01', ''].map((resourceName) => ({ resourceType: BROKER, resourceName }))
    const { responses } = await client.send(apis.IncrementalAlterConfigs, 1, { resources })
    expect(responses.map(({ errorCode }) => errorCode)).toEqual([42, 42, 0])
  })

  test('a list cannot grow past what DescribeConfigs can send', async () => {
    const { alter } = await admin()
    const append = (item) => alter(BROKER, '1', [['config.providers', APPEND, item.repeat(20_000)]])
    expect([await append('a'), await append('b')]).toEqual(['NONE', 'INVALID_CONFIG'])
  })

  test('a broker’s setting outranks the cluster’s, which outranks start-up’s, and topics follow at once', async () => {
    const { client, alter, read, describeAll } = await admin({ config: { 'message.max.bytes': 5000 } })
    const produce = async () => (await client.produce('t', batchOf(['x'.repeat(500)]))).error
    await alter(BROKER, '', [['message.max.bytes', SET, '100']])
    expect(await produce()).toBe('MESSAGE_TOO_LARGE')
    await alter(BROKER, '1', [['message.max.bytes', SET, '1000']])
    expect(await produce()).toBe('NONE')
    const [{ synonyms }] = (await describeAll(TOPIC, 't', ['max.message.bytes'])).configs
    expect(synonyms.map(({ value, source }) => `${source}=${value}`)).toEqual([
      '2=1000',
      '3=100',
      '4=5000',
      '5=1048588',
    ])
    await alter(BROKER, '1', [['message.max.bytes', DELETE]])
    expect(await read(BROKER, '1', 'message.max.bytes')).toEqual(['100', 3])
    expect(await produce()).toBe('MESSAGE_TOO_LARGE')
  })
})

describe('describing configs', () => {
  test.each([0, 1, 2, 3, 4])('v%i describes groups, cluster defaults, loggers and client metrics', async (version) => {
    const { describeAll, alter } = await admin()
    await alter(GROUP, 'g', [[SESSION, SET, '050000']])
    const values = async (type, name) =>
      Object.fromEntries((await describeAll(type, name, null, version)).configs.map((each) => [each.name, each.value]))
    expect(await values(GROUP, 'g')).toMatchObject({
      [SESSION]: '50000',
      'consumer.heartbeat.interval.ms': '100',
      'streams.assignor.name': 'sticky',
    })
    expect(await values(BROKER, '')).toEqual({ 'min.insync.replicas': '1' })
    expect(await values(LOGGER, '1')).toEqual({ root: 'OFF' })
    expect(await values(METRICS, 'm')).toEqual({ 'interval.ms': '300000', match: '', metrics: '' })
  })

  test('a small request cannot ask for the defaults of endless groups', async () => {
    const { client } = await admin()
    const resources = Array.from({ length: 2001 }, (_, at) => ({ resourceType: GROUP, resourceName: `g${at}` }))
    const { results } = await client.send(apis.DescribeConfigs, 4, { resources })
    expect(new Set(results.map(({ errorCode }) => errorName(errorCode)))).toEqual(new Set(['POLICY_VIOLATION']))
  })

  test('ListConfigResources lists by type', async () => {
    const { client, alter } = await admin()
    await alter(GROUP, 'g', [[SESSION, SET, '50000']])
    const list = async (version, resourceTypes = []) => {
      const { errorCode, configResources } = await client.send(apis.ListConfigResources, version, { resourceTypes })
      return errorCode || configResources.map(({ resourceType, resourceName }) => `${resourceType}/${resourceName}`)
    }
    expect(await list(0)).toEqual([])
    expect(await list(1)).toEqual(['32/g', '8/1', '4/1', '2/t'])
    expect(await list(1, [3])).toBe(35)
    await alter(GROUP, 'g', [[SESSION, DELETE]])
    expect(await list(1, [GROUP, TOPIC, TOPIC])).toEqual(['2/t'])
  })
})

describe('stored configs', () => {
  test('changes outlast a restart on file, and so does a deletion', async () => {
    const storage = storageFor('file')
    const first = await admin({ storage })
    await first.alter(TOPIC, 't', [['retention.ms', SET, '5000']])
    await first.alter(BROKER, '', [['message.max.bytes', SET, '100']])
    await first.alter(BROKER, '1', [['log.roll.ms', SET, '7000']])
    for (const group of ['kept', 'gone']) await first.alter(GROUP, group, [[SESSION, SET, '50000']])
    await first.alter(GROUP, 'gone', [[SESSION, DELETE]])
    await first.broker.stop()

    const { client, read } = await admin({ storage })
    expect(await read(TOPIC, 't', 'retention.ms')).toEqual(['5000', 1])
    expect(await read(TOPIC, 't', 'segment.ms')).toEqual(['7000', 2])
    expect(await read(GROUP, 'kept', SESSION)).toEqual(['50000', 8])
    expect(await read(GROUP, 'gone', SESSION)).toEqual(['45000', 5])
    expect((await client.produce('t', batchOf(['x'.repeat(100)]))).error).toBe('MESSAGE_TOO_LARGE')
  })

  test.each([
    [BROKER, '', 'log.retention.ms', false],
    [BROKER, '', 'log.retention.ms', true],
    [GROUP, 'g', SESSION, false],
  ])(
    'after a failed commit, type %i "%s" has the %s that the store has (stored: %s)',
    async (type, name, key, stored) => {
      const { store, gate } = gatedStore()
      const { alter, read } = await admin({ storage: store })
      gate.hold()
      const reply = alter(type, name, [[key, SET, '50000']])
      await vi.waitFor(() => expect(gate.held).toHaveLength(1), { interval: 2 })
      gate.fail({ stored })
      expect(await reply).toBe('REQUEST_TIMED_OUT')
      expect((await read(type, name || '1', key))[0] === '50000').toBe(stored)
    },
  )

  test('the value of an unknown broker config is neither stored nor reported', async () => {
    const store = createMemoryStore()
    const { broker, alter, describeAll } = await admin({ storage: store })
    expect(await alter(BROKER, '1', [['plugin.token', SET, 'hunter2']])).toBe('NONE')
    expect((await describeAll(BROKER, '1', ['plugin.token'])).configs).toMatchObject([
      { value: null, isSensitive: true },
    ])
    await broker.stop()
    const rows = [...(await store.open()).metadata].map(([, value]) => Buffer.from(value).toString()).join()
    expect(rows).toContain('plugin.token')
    expect(rows).not.toContain('hunter2')
  })

  test('rows in the first stored format load', async () => {
    const rows = JSON.parse(readFileSync(new URL('../../fixtures/stored/configs-v1.json', import.meta.url), 'utf8'))
    const store = createMemoryStore()
    await store.open()
    await store.commit({
      metadata: Object.entries<string>(rows).map(([key, text]) => ({ key, value: Buffer.from(text) })),
    })
    await store.close()
    const { read } = await admin({ storage: store })
    expect(await read(TOPIC, 't', 'retention.ms')).toEqual(['1000', 3])
    expect(await read(TOPIC, 't', 'max.message.bytes')).toEqual(['500', 2])
    expect(await read(BROKER, '1', 'plugin.token')).toEqual([null, 2])
    expect(await read(GROUP, 'a/b', SESSION)).toEqual(['50000', 8])
  })
})

describe('settings that depend on each other', () => {
  test('a group has its own number, kept within the bounds, or else the broker’s', () => {
    const config = new BrokerConfig({ 'group.consumer.session.timeout.ms': 46_000 })
    config.groups.set('own', { [SESSION]: ' 50000' }).set('stale', { [SESSION]: '90000' })
    expect(['own', 'stale', 'other'].map((id) => config.groupNumber(id, SESSION))).toEqual([50_000, 60_000, 46_000])
  })

  test.each([
    [{ 'group.consumer.session.timeout.ms': 1000 }, 'at least group.consumer.min.session.timeout.ms (45000)'],
    [{ 'group.consumer.heartbeat.interval.ms': 20_000 }, 'at most group.consumer.max.heartbeat.interval.ms (15000)'],
    [{ 'group.consumer.session.timeout.ms': 100, 'group.consumer.min.session.timeout.ms': 1 }, 'must be less than'],
    [{ 'log.retention.hours': 0 }, 'log.retention.hours must be at least 1'],
  ])('start-up refuses %o', async (config, message) => {
    await expect(testBroker({ config })).rejects.toThrow(message)
  })

  test.each([
    [{ 'group.consumer.min.heartbeat.interval.ms': 1000 }, 'heartbeat', '1000'],
    [{ 'group.consumer.min.heartbeat.interval.ms': undefined }, 'heartbeat', '100'],
    [{ 'group.consumer.min.assignment.interval.ms': 500 }, 'assignment', '500'],
  ])('the defaults for tests give way to %o', async (config, name, expected) => {
    const { read } = await admin({ config })
    expect((await read(GROUP, 'g', `consumer.${name}.interval.ms`))[0]).toBe(expected)
  })
})
