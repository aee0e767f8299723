import { expect, test } from 'vitest'
import { batchOf, testBroker } from '../../support/broker.js'

async function start(options = {}) {
  const started = await testBroker({ http: true, testControls: true, topics: ['t'], ...options })
  async function call(route: string, body?: unknown) {
    const [method, path] = route.split(' ')
    const text = typeof body === 'string' ? body : JSON.stringify(body)
    const response = await fetch(`${started.broker.httpUrl}/test${path}`, { method, body: text })
    const json = await response.json()
    return response.ok ? json : `${response.status} ${json.message}`
  }
  return { ...started, call }
}

test('without testControls there are no such routes', async () => {
  const { broker, call } = await start({ testControls: false })
  await broker.produce('t', [{ value: 'a' }])
  expect(await call('POST /reset')).toMatch(/^404/)
  expect(await broker.records('t')).toHaveLength(1)
})

test('records are seeded, awaited, kept by a restart and lost to a reset', async () => {
  const { call } = await start()
  const waiting = call('POST /topics/t/wait', { where: { value: { paid: true } }, timeoutMs: 20_000 })
  const binary = { valueBase64: '/wA=', headers: { h: { base64: '/w==' } } }
  expect(await call('POST /topics/t/records', [binary, { key: 'k', value: { paid: true, total: 5 } }])).toEqual([
    { partition: 0, offset: 0 },
    { partition: 0, offset: 1 },
  ])
  expect(await waiting).toMatchObject([{ offset: 1, key: 'k', value: { total: 5 } }])
  await call('POST /restart')
  expect(await call('GET /topics/t/records')).toMatchObject([binary, { keyBase64: 'aw==' }])
  await call('POST /reset')
  expect(await call('GET /topics/t/records')).toEqual([])
})

test('a fault counts its hits until it is deleted, and rejections are listed', async () => {
  const { client, call } = await start({ schemas: { 't.json': { type: 'object' } } })
  const { id } = await call('POST /faults', { api: 'Produce', error: 'NOT_ENOUGH_REPLICAS' })
  expect((await client.produce('t', batchOf(['{}']))).error).toBe('NOT_ENOUGH_REPLICAS')
  expect(await call('GET /faults')).toMatchObject([{ id, hits: 1 }])
  await call(`DELETE /faults/${id}`)
  expect(await call(`GET /faults/${id}`)).toMatch(/^404/)
  expect((await client.produce('t', batchOf(['[1]']))).error).toBe('INVALID_RECORD')
  expect(await call('GET /rejections')).toMatchObject([{ topic: 't', value: [1] }])
})

test('leaders, coordinators, nodes and the clock move', async () => {
  const { broker, call } = await start({ nodes: 3, clock: 'manual' })
  const { nodeId } = await call('POST /leaders/t/0')
  expect(await broker.leaderOf('t')).toBe(nodeId)
  await call('POST /coordinators/a%2Fb', { nodeId })
  expect([await broker.coordinatorOf('a/b'), await call('GET /coordinators/a%2Fb')]).toEqual([nodeId, { nodeId }])
  await call(`POST /nodes/${nodeId}/stop`)
  expect(await call('POST /leaders/t/0', { nodeId })).toMatch(/^400 .*not running/)
  await call(`POST /nodes/${nodeId}/start`)
  await call('POST /leaders/t/0', { nodeId })
  expect(await call('GET /leaders/t/0')).toEqual({ nodeId })
  const { now } = await call('GET /clock')
  expect((await call('POST /clock/advance', { ms: 1e10 })).now).toBeGreaterThanOrEqual(now + 1e10)
  expect(await call('GET /groups/a%2Fb')).toMatchObject({ id: 'a/b', state: 'Dead' })
})

test.each([
  ['POST /faults', '{"api":', /^400 The body is not JSON/],
  ['POST /faults', { api: 'Prodce', delayMs: 1 }, /^400 .*Produce/],
  ['POST /topics/t/records', [{ valueBase64: '!' }], /^400 records\[0\].valueBase64/],
  ['POST /topics/t/records', [null], /^400 .*records\[0\]/],
  ['POST /topics/t/wait', { where: { paid: true } }, /^400 .*"paid"/],
  ['POST /topics/t/wait', { timeoutMs: 1e6 }, /^400 .*100000/],
  ['POST /topics/t/wait', { timeoutMs: 1 }, /^504 .*1 record in "t"/],
  ['POST /groups/g/wait', { timeoutMs: 1 }, /^504 .*\nThe group does not exist/],
  ['POST /clock/advance', { ms: 1 }, /^400 .*manual/],
  ['POST /nodes/x/stop', {}, /^400 .*whole number/],
  ['GET /reset', undefined, /^404 .*POST \/test\/reset/],
])('%s with %j is refused', async (route, body, refusal) => {
  expect(await (await start()).call(route, body)).toMatch(refusal)
})
