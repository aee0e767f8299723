import { Hono } from 'hono'
import { expect, onTestFinished, test, vi } from 'vitest'
import { denyUndeclaredRoutes, open } from '../../../broker/http/access.js'
import { BusyError, HashQueue } from '../../../broker/security/hash-queue.js'
import { ACLS_ON } from '../../support/acls.js'
import { testBroker } from '../../support/broker.js'
import { avro, httpCall, record } from '../../support/registry.js'
import { aclBroker } from './acl-broker.js'
import { capturedLog } from './logins.js'

const basic = (user, password = `${user}-secret`) => ({ authorization: `Basic ${btoa(`${user}:${password}`)}` })
const schema = (name) => avro(record([], name))

async function secured(options = {}) {
  const { broker, grant } = await aclBroker({ http: true, testControls: true, ...options })
  const as = (headers) => (line, body?) => httpCall(broker.httpUrl, ...line.split(' '), body, headers)
  return { url: broker.httpUrl, grant, as, admin: as(basic('admin')), alice: as(basic('alice')) }
}

test('only health and readiness answer without a password', async () => {
  const { url, as, alice } = await secured({ superUsers: [] })
  const stranger = as({})
  for (const line of ['GET /health', 'HEAD /ready']) expect((await stranger(line)).status).toBe(200)
  for (const line of ['GET /subjects', 'GET /metrics', 'POST /test/reset', 'GET /nothing', 'POST /health']) {
    expect([line, (await stranger(line)).status]).toEqual([line, 401])
  }
  const refused = [basic('alice', 'wrong'), { authorization: 'Bearer a.b.c' }].map((each) => as(each)('GET /subjects'))
  expect(await Promise.all(refused)).toMatchObject([{ status: 401 }, { status: 401 }])
  expect((await as({})('POST /subjects/a/versions', 'x'.repeat(1 << 20))).status).toBe(401)
  expect(Object.fromEntries((await fetch(`${url}/subjects`)).headers)).toMatchObject({
    'www-authenticate': expect.stringMatching(/^Basic /),
    'cross-origin-resource-policy': 'same-origin',
    'x-frame-options': 'DENY',
  })
  expect((await alice('POST /subjects/a/versions', schema('A'))).status).toBe(200)
  expect((await alice('GET /nothing')).status).toBe(404)
})

test('while passwords cannot be checked, a login gets 503, and probes do not check theirs', async () => {
  const { alice } = await secured()
  const run = vi.spyOn(HashQueue.prototype, 'run').mockRejectedValue(new BusyError('The queue is full'))
  onTestFinished(() => run.mockRestore())
  for (const line of ['GET /health', 'HEAD /ready', 'GET //ready/', 'GET /health?from=probe']) {
    expect([line, (await alice(line)).status]).toEqual([line, 200])
  }
  expect(run).not.toHaveBeenCalled()
  expect(await alice('GET /subjects')).toMatchObject({ status: 503, body: { error_code: 503 } })
  run.mockRestore()
  expect((await alice('GET /subjects')).status).toBe(200)
})

test('a refused login is logged with its address, and without its password', async () => {
  const log = capturedLog()
  const { as } = await secured({ logLevel: 'debug' })
  await as(basic('alice', 'mistyped'))('GET /subjects')
  expect(log()).toMatch(/HTTP authentication failed: .* client=127\.0\.0\.1/)
  expect(log()).toContain('api=SaslAuthenticate')
  expect(log()).not.toMatch(/mistyped|admin-secret/)
})

test('with ACLs and no authentication, a request is the anonymous user’s', async () => {
  const { broker } = await testBroker({ http: true, config: ACLS_ON })
  expect((await httpCall(broker.httpUrl, 'GET', '/config')).body.error_code).toBe(40301)
})

test('a route that declares no access is refused', async () => {
  const app = new Hono()
  denyUndeclaredRoutes(app)
  app.onError((error) => error.toResponse())
  app.get('/declared', open, (context) => context.text(''))
  app.get('/forgotten', (context) => context.text(''))
  expect([(await app.request('/declared')).status, (await app.request('/forgotten')).status]).toEqual([200, 403])
})

test('each right opens its own routes and no others', async () => {
  const { grant, admin, alice } = await secured()
  for (const subject of ['t-value', 'shared']) await admin(`POST /subjects/${subject}/versions`, schema('A'))
  const level = { compatibility: 'NONE' }
  const opened = {
    'READ topic t': [
      ['GET /subjects/t-value/versions/latest'],
      ['GET /schemas/ids/1'],
      ['POST /subjects/t-value', schema('A')],
      ['POST /compatibility/subjects/t-value/versions', schema('A')],
      ['GET /config/t-value?defaultToGlobal=true'],
    ],
    'WRITE topic t': [['POST /subjects/t-key/versions', schema('K')]],
    'ALTER_CONFIGS topic t': [
      ['PUT /config/t-value', level],
      ['PUT /mode/t-value', { mode: 'READWRITE' }],
    ],
    'DELETE topic t': [['DELETE /subjects/t-value/versions/1'], ['DELETE /subjects/t-key']],
    'DESCRIBE cluster': [['GET /metrics'], ['GET /subjects/shared/versions']],
    'DESCRIBE_CONFIGS cluster': [['GET /config'], ['GET /mode']],
    'ALTER_CONFIGS cluster': [['PUT /config', level], ['PUT /config/shared', level], ['DELETE /config']],
    'ALTER cluster': [
      ['GET /test/faults'],
      ['POST /subjects/shared/versions', schema('A')],
      ['DELETE /subjects/shared'],
    ],
  }
  const steps = Object.entries(opened)
  for (const [at, [right, calls]] of steps.entries()) {
    for (const [line, body] of steps.slice(at).flatMap(([, later]) => later)) {
      expect([line, (await alice(line, body)).status]).toEqual([line, 403])
    }
    await grant(`ALLOW alice ${right}`)
    for (const [line, body] of calls) expect([line, (await alice(line, body)).status]).toEqual([line, 200])
  }
})

test('listings, aliases and references show nothing of other subjects', async () => {
  const { grant, admin, alice } = await secured()
  const referring = (subject, name, own) =>
    avro(record([{ name: 'f', type: name }], own), { references: [{ name, subject, version: 1 }] })
  await admin('POST /subjects/common/versions', schema('Common'))
  await admin('POST /subjects/t-value/versions', referring('common', 'Common', 'T'))
  await admin('POST /subjects/copy-value/versions', referring('common', 'Common', 'T'))
  await admin('POST /subjects/secret-value/versions', referring('common', 'Common', 'Secret'))
  await grant('ALLOW alice ALL topic t')

  expect((await alice('GET /subjects')).body).toEqual(['common', 't-value'])
  expect((await alice('GET /schemas')).body.map(({ id }) => id)).toEqual([1, 2])
  expect((await alice('GET /schemas/ids/2/subjects')).body).toEqual(['t-value'])
  expect((await alice('GET /subjects/common/versions/1/referencedby')).body).toEqual([2])
  expect((await alice('GET /schemas/ids/3')).status).toBe(403)
  expect((await alice('POST /subjects/t-key/versions', referring('secret-value', 'Secret', 'K'))).status).toBe(403)
  expect((await alice('POST /subjects/t-key/versions', referring('common', 'Common', 'K'))).status).toBe(200)

  expect((await alice('PUT /config/t-key', { alias: 'secret-value' })).status).toBe(200)
  for (const line of ['GET /subjects/t-key/versions/1', 'DELETE /subjects/t-key', 'POST /subjects/t-key/versions']) {
    expect([line, (await alice(line, line.startsWith('POST') ? schema('K') : undefined)).status]).toEqual([line, 403])
  }
})
