import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { apis, encodeRecordBatch } from '../../../broker/protocol/index.js'
import { readPage } from '../../../console/record-pages.js'
import { startBroker } from '../../../index.js'
import { acl } from '../../support/acls.js'
import { kafkajsClients } from '../../support/kafkajs.js'
import { withShortcuts } from '../../support/shortcuts.js'
import { connect } from '../../support/wire-client.js'

const NULL = { as: 'null', text: '' }
const text = (value) => ({ as: 'text', text: value })
const NEWEST = { direction: 'older', from: { at: 'end' }, limit: 50 }

async function consoleOf(options = {}, user = '') {
  const broker = await startBroker({ http: true, ...options })
  onTestFinished(() => broker.stop())
  const client = withShortcuts(await connect(broker.bootstrap))
  async function ask(route, body?) {
    const [method, path] = route.split(' ')
    const headers = user ? { authorization: `Basic ${btoa(user)}` } : {}
    const response = await fetch(`${broker.httpUrl}/_console/api/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    })
    return { status: response.status, ...(await response.json()) }
  }
  async function walk(topic, request) {
    const scans = [await ask(`POST scan?topic=${topic}`, request)]
    while (scans.at(-1).ahead > 0) {
      const from = { at: 'positions', positions: scans.at(-1).reached }
      scans.push(await ask(`POST scan?topic=${topic}`, { ...request, from }))
    }
    return { scans, values: scans.flatMap(({ records }) => records.map(({ value }) => value.text)) }
  }
  const commit = (groupId, name, committedOffset) =>
    client.send(apis.OffsetCommit, 8, {
      groupId,
      generationIdOrMemberEpoch: -1,
      topics: [{ name, partitions: [{ partitionIndex: 0, committedOffset }] }],
    })
  return { broker, client, ask, walk, commit }
}

test('/ is the page only for a browser', async () => {
  const { broker } = await consoleOf()
  const get = (accept) => fetch(broker.httpUrl, { headers: { accept } })
  const page = await get('text/html,application/xhtml+xml,*/*;q=0.8')
  expect(page.headers.get('content-security-policy')).toMatch(/^default-src 'none'; script-src 'self'; /)
  expect(await page.text()).toContain('_console/console.js')
  for (const accept of ['*/*', 'application/json', 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2']) {
    expect((await get(accept)).headers.get('content-type')).toContain('json')
  }
  expect((await fetch(`${broker.httpUrl}/_console/..%2Fpackage.json`)).status).toBe(404)
})

describe('a scan', () => {
  test('pages through partitions by time, both ways, and jumps', async () => {
    const { broker, ask, walk } = await consoleOf({ topics: { t: { partitions: 3 } } })
    const base = Date.now() - 1000
    const values = Array.from({ length: 400 }, (_, index) => `v${index}`)
    await broker.produce(
      't',
      values.map((value, index) => ({ value, partition: (index % 4) % 3, timestamp: base + index })),
    )
    expect((await walk('t', NEWEST)).values).toEqual(values.toReversed())
    expect((await walk('t', { ...NEWEST, direction: 'newer', from: { at: 'start' } })).values).toEqual(values)
    const first = async (request) =>
      (await ask('POST scan?topic=t', { direction: 'newer', limit: 1, ...request })).records[0]
    expect((await first({ from: { at: 'time', value: base + 123 } })).value.text).toBe('v123')
    expect(await first({ from: { at: 'offset', value: 7 }, partition: 1 })).toMatchObject({ partition: 1, offset: 7 })
    const scan = (direction, from, limit) => ask('POST scan?topic=t', { direction, from, limit: Math.min(limit, 20) })
    // The search's turn is timed, and must not end because the machine is busy.
    const clock = vi.spyOn(performance, 'now').mockReturnValue(0)
    onTestFinished(() => clock.mockRestore())
    const page = await readPage(scan, 'older', { at: 'end' })
    expect(page.records.map(({ value }) => value.text)).toEqual(values.slice(-50))
    expect(page.beyond).toEqual({ older: 350, newer: 0 })
  })

  test('with a filter is bounded, and goes on where it stopped', async () => {
    const { client, walk } = await consoleOf({ topics: ['t'] })
    const records = Array.from({ length: 21_000 }, (_, index) => ({
      value: index === 3 ? 'Needle' : 'hay',
      timestamp: Date.now(),
    }))
    await client.produce('t', encodeRecordBatch(records))
    const { scans, values } = await walk('t', { ...NEWEST, filter: 'needLE' })
    expect(scans[0].records).toEqual([])
    expect(scans.reduce((sum, { examined }) => sum + examined, 0)).toBe(21_000)
    expect(values).toEqual(['Needle'])
  })

  test('misses nothing in more partitions, or larger records, than it holds at once', async () => {
    const { broker, walk, ask } = await consoleOf({ topics: { wide: { partitions: 300 } } })
    await broker.produce(
      'wide',
      Array.from({ length: 300 }, (_, partition) => ({ value: `p${partition}`, partition })),
    )
    expect((await walk('wide', { ...NEWEST, limit: 200 })).values.sort()).toEqual(
      Array.from({ length: 300 }, (_, at) => `p${at}`).sort(),
    )
    const sizes = [...Array(200).fill(1), 600_000, 600_000, 600_000]
    await broker.produce(
      'large',
      sizes.map((size) => ({ value: 'x'.repeat(size) })),
    )
    for (const request of [NEWEST, { ...NEWEST, direction: 'newer', from: { at: 'start' } }]) {
      const offsets = (await walk('large', request)).scans.flatMap(({ records }) => records.map(({ offset }) => offset))
      expect(offsets.sort((a, b) => a - b)).toEqual([...sizes.keys()])
    }
    expect((await ask('POST scan?topic=large', NEWEST)).records[0].value.isCut).toBe(true)
    expect((await ask('GET record?topic=large&partition=0&offset=202')).value.text).toHaveLength(600_000)
  })

  test('leaves out aborted and undecided records, and lag leaves out markers', async () => {
    const { broker, ask, commit } = await consoleOf({ topics: ['t'] })
    const producer = await kafkajsClients(broker.brokers).producer({ transactionalId: 'x' })
    for (const end of ['commit', 'abort', 'open']) {
      const transaction = await producer.transaction()
      await transaction.send({ topic: 't', messages: [{ value: end }] })
      await transaction[end]?.()
    }
    expect(await ask('POST scan?topic=t', NEWEST)).toMatchObject({
      records: [{ value: { text: 'commit' } }],
      undecided: 1,
    })
    for (const offset of [2, 4]) expect((await ask(`GET record?topic=t&partition=0&offset=${offset}`)).status).toBe(404)
    await commit('g', 't', 1)
    expect((await ask('GET group?group=g')).lag).toBe(0)
  })
})

test('the produce form keeps numbers and bytes exact, and blames the field', async () => {
  const { broker, ask } = await consoleOf({ schemas: 'examples/schemas', topics: ['person', 'payment', 'parcel', 't'] })
  const produce = (topic, fields) =>
    ask(`POST produce?topic=${topic}`, { key: NULL, value: NULL, headers: '', ...fields })
  await produce('t', {
    key: { as: 'hex', text: '00 ff' },
    value: text('{"n":9007199254740993}'),
    headers: 'a: 1\na: 2',
  })
  expect((await ask('POST scan?topic=t', NEWEST)).records).toMatchObject([
    {
      key: { kind: 'hex', text: '00ff' },
      value: { kind: 'json', text: '{"n":9007199254740993}' },
      headers: [{ value: { text: '1' } }, { value: { text: '2' } }],
    },
  ])
  expect(await produce('person', { key: text('k'), value: text('{\n"firstName": "A",\n"age": -1}') })).toMatchObject({
    field: 'value',
    line: 3,
    message: 'value/age must be >= 0',
  })
  expect(await produce('person', { value: text('{\n,') })).toMatchObject({ field: 'value', line: 2 })
  expect((await produce('t', { key: { as: 'hex', text: 'f' } })).field).toBe('key')
  expect((await produce('t', { headers: 'none' })).field).toBe('headers')
  expect((await produce('missing', {})).status).toBe(404)
  await produce('person', { key: text('42'), value: text('{"firstName":"A","age":1}') })
  expect(await broker.records('person')).toMatchObject([{ key: '42' }])
  for (const topic of ['person', 'payment', 'parcel']) {
    const { key, value } = await ask(`GET sample?topic=${topic}`)
    expect(await produce(topic, { key: key ? text(key) : NULL, value: text(value) })).toMatchObject({ status: 200 })
  }
})

test('bad input is refused with its cause', async () => {
  const { ask } = await consoleOf({
    topics: { t: {}, kept: { config: { 'cleanup.policy': 'compact' } } },
    config: { 'delete.topic.enable': false },
  })
  for (const body of [
    [],
    {},
    { ...NEWEST, limit: 1e6 },
    { ...NEWEST, partition: 9 },
    { ...NEWEST, from: { at: 'offset' } },
  ]) {
    expect((await ask('POST scan?topic=t', body)).status).toBe(400)
  }
  expect((await ask('GET record?topic=t&partition=0&offset=x')).status).toBe(404)
  expect((await ask('POST topics', { name: 'a b', configs: '' })).field).toBe('name')
  expect((await ask('POST topics', { name: 'a', configs: 'retention.ms=soon' })).field).toBe('configs')
  expect((await ask('DELETE records?topic=kept')).message).toContain('cleanup.policy')
  expect((await ask('DELETE topic?topic=t')).message).toContain('delete.topic.enable')
  expect((await ask('POST reset?topic=t&group=none', { to: { at: 'end' } })).status).toBe(404)
})

test('every route obeys authentication and ACLs', async () => {
  const options = {
    listeners: ['tcp://127.0.0.1:0', 'sasl+tcp://127.0.0.1:0'],
    users: { alice: 'alice-secret' },
    superUsers: ['ANONYMOUS'],
    topics: ['open', 'listed', 'secret'],
  }
  const { broker, client, ask, commit } = await consoleOf(options, 'alice:alice-secret')
  const rules = ['READ topic open', 'DESCRIBE topic listed', 'DESCRIBE group seen']
  await client.send(apis.CreateAcls, 3, { creations: rules.map((rule) => acl(`ALLOW alice ${rule}`)) })
  for (const topic of options.topics) {
    await client.produce(topic, encodeRecordBatch([{ value: 'x', timestamp: Date.now() + 1e9 }]))
    await commit('seen', topic, 0)
  }
  await commit('hidden', 'open', 0)
  expect(broker.rejections()).toHaveLength(3)

  for (const path of ['/', '/_console/console.js', '/_console/api/overview']) {
    expect((await fetch(broker.httpUrl + path, { headers: { accept: 'text/html' } })).status).toBe(401)
  }
  expect((await ask('GET overview')).cluster).toBeNull()
  expect((await ask('GET topics')).items).toMatchObject([{ name: 'listed' }, { name: 'open' }])
  expect((await ask('GET groups')).items).toMatchObject([{ id: 'seen', topics: ['listed', 'open'] }])
  expect((await ask('GET rejections')).items).toMatchObject([{ topic: 'open' }])
  expect((await ask('POST scan?topic=open', NEWEST)).status).toBe(200)
  const refused = [
    ...['topic', 'partitions', 'schema'].map((name) => [`GET ${name}?topic=secret`]),
    ['GET topic?topic=missing'],
    ['GET configs?topic=open'],
    ['GET record?topic=listed&partition=0&offset=0'],
    ['POST scan?topic=listed', NEWEST],
    ['GET sample?topic=open'],
    ['POST produce?topic=open', { key: NULL, value: NULL, headers: '' }],
    ['POST topics', { name: 'new', configs: '' }],
    ['DELETE topic?topic=open'],
    ['DELETE records?topic=open'],
    ['GET group?group=hidden'],
    ['POST reset?topic=open&group=seen', { to: { at: 'end' } }],
  ]
  for (const [route, body] of refused) expect([route, (await ask(route, body)).status]).toEqual([route, 403])
})
