import { once } from 'node:events'
import { connect } from 'node:net'
import { hostname } from 'node:os'
import { expect, onTestFinished, test } from 'vitest'
import { launchBroker } from '../../../broker/launch.js'
import { startBroker } from '../../../index.js'
import { testBroker } from '../../support/broker.js'
import { httpCall, testRegistry } from '../../support/registry.js'

const portOf = (url) => Number(new URL(url).port)

test('HTTP is off unless asked for, and its options are checked', async () => {
  expect((await testBroker()).broker.httpUrl).toBeUndefined()
  await expect(startBroker({ http: { prot: 1 } })).rejects.toThrow('Did you mean "port"?')
})

test('a chosen port that is busy is refused, and a default one gives way', async () => {
  const port = portOf((await testRegistry()).broker.httpUrl)
  await expect(startBroker({ http: { port } })).rejects.toThrow('the port is in use')
  const moved = await launchBroker({ http: true }, { preferredHttpPort: port })
  onTestFinished(moved.stop)
  expect(portOf(moved.httpUrl)).not.toBe(port)
  expect((await httpCall(moved.httpUrl, 'GET', '/subjects')).body).toEqual([])
})

test('only our own names and our own pages are answered', async () => {
  const config = { 'odradek.http.allowed.hosts': 'a.example, B.example' }
  const { broker } = await testRegistry({ config, advertisedListeners: ['tcp://kafka.example:0'] })
  const status = async (headers) => (await httpCall(broker.httpUrl, 'GET', '/subjects', undefined, headers)).status
  const ours = ['localhost:1', '[::1]:80', '127.0.0.1', 'kafka:8081', hostname(), 'kafka.example', 'b.example:1']
  for (const host of ours) expect(await status({ host }), host).toBe(200)
  for (const host of ['other.example', 'localhost.other.example', '127.0.0.1.other.example', 'a@localhost', '[zz]']) {
    expect(await status({ host }), host).toBe(403)
  }
  expect(await status({ origin: broker.httpUrl, 'sec-fetch-site': 'same-origin' })).toBe(200)
  for (const origin of ['http://other.example', 'null', 'http://127.0.0.1:1'])
    expect(await status({ origin })).toBe(403)
  for (const site of ['cross-site', 'same-site']) expect(await status({ 'sec-fetch-site': site })).toBe(403)

  const visit = async (path, dest) => {
    const headers = { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': dest }
    return (await httpCall(broker.httpUrl, 'GET', path, undefined, headers)).status
  }
  expect([await visit('/', 'document'), await visit('/', 'iframe'), await visit('/subjects', 'document')]).toEqual([
    200, 403, 403,
  ])
})

test('the root answers a program as a Confluent registry does', async () => {
  const { call } = await testRegistry()
  expect(await call('GET', '/')).toEqual({})
})

test('bodies are limited, whether or not they declare their size, and may be in any Unicode encoding', async () => {
  const { broker, call } = await testRegistry({ config: { 'odradek.http.max.request.bytes': 100 } })
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
    const { status, body } = await httpCall(broker.httpUrl, 'PUT', '/config', 'x'.repeat(101), headers)
    expect([status, body.message]).toEqual([413, expect.stringContaining('odradek.http.max.request.bytes')])
  }
  for (const encoding of ['utf8', 'utf16le'] as const) {
    const body = Buffer.from('\ufeff{"compatibility":\r\n"full"}\r\n', encoding)
    expect(await call('PUT', '/config', body)).toEqual({ compatibility: 'FULL' })
  }
  expect(await call('PUT', '/config', '{')).toMatchObject({ error_code: 400 })
  expect(await call('GET', '/nothing')).toMatchObject({ error_code: 404 })
  expect(await call('GET', '//subjects/')).toEqual([])
})

test('serving replaces no global, and stopping closes idle and half-sent connections', async () => {
  const before = [Request, Response, fetch]
  const { broker, get } = await testRegistry()
  const sockets = ['', 'GET /subjects HTTP/1.1\r\nHost: localhost\r\n\r\n', 'GET /sub'].map((text) => {
    const socket = connect(portOf(broker.httpUrl), '127.0.0.1').resume()
    socket.write(text)
    return socket
  })
  await once(sockets[1], 'data')
  await get('/subjects')
  const closed = sockets.map((socket) => once(socket, 'close'))
  await broker.stop()
  await Promise.all(closed)
  expect([Request, Response, fetch]).toEqual(before)
})
