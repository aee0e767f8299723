import { createPrivateKey, X509Certificate } from 'node:crypto'
import { connect } from 'node:tls'
import { expect, onTestFinished, test } from 'vitest'
import { apis, decodeResponse, encodeRequest } from '../../../broker/protocol/index.js'
import { subjectOf } from '../../../broker/security/tls/distinguished-name.js'
import { startBroker } from '../../../index.js'
import { testBroker } from '../../support/broker.js'
import { createAuthority, writePems } from '../../support/certificates.js'
import { scratchDirectory } from '../../support/scratch.js'
import { ALICE, capturedLog, isServed } from './logins.js'

const ca = createAuthority()
const server = ca.server()

/** The host that Metadata advertises, or undefined if the broker hangs up. */
function advertisedTo(broker, options = {}) {
  const socket = connect({ host: '127.0.0.1', port: Number(broker.bootstrap.split(':')[1]), ca: ca.cert, ...options })
  onTestFinished(() => void socket.destroy())
  socket.write(encodeRequest(apis.Metadata, { version: 1, correlationId: 1 }, { topics: [] }))
  return new Promise((resolve) => {
    socket.on('data', (frame) => resolve(decodeResponse(apis.Metadata, 1, frame).body.brokers[0].host))
    socket.on('error', () => resolve(undefined)).on('close', () => resolve(undefined))
  })
}

const logs = (log, text) => expect.poll(log, { interval: 5, timeout: 10_000 }).toMatch(text)

test('the advertised host is a name that the certificate covers', async () => {
  const { broker, client } = await testBroker(writePems(scratchDirectory(), server))
  const unchecked = { checkServerIdentity: () => undefined }
  expect(await advertisedTo(broker)).toBe('127.0.0.1')
  expect(await advertisedTo(broker, { servername: 'localhost', maxVersion: 'TLSv1.2' })).toBe('localhost')
  expect(await advertisedTo(broker, { servername: 'other.test', ...unchecked })).toBe('127.0.0.1')
  expect(await isServed(client)).toBe(false)
  const named = await testBroker(ca.issue('broker', { hosts: ['*.kafka.test', 'kafka.test'] }))
  expect(await advertisedTo(named.broker, { servername: 'one.kafka.test' })).toBe('one.kafka.test')
  expect(await advertisedTo(named.broker, unchecked)).toBe('kafka.test')
})

test('mutual TLS takes only a current certificate from the client CA, and logs why not', async () => {
  const log = capturedLog()
  const { broker } = await testBroker({ ...server, clientCa: ca.cert, logLevel: 'warn' })
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3']) {
    expect(await advertisedTo(broker, { ...ca.issue('alice'), maxVersion })).toBe('127.0.0.1')
    for (const identity of [
      {},
      createAuthority().issue('alice'),
      ca.issue('alice', { days: [-2, -1] }),
      ca.issue([]),
    ]) {
      expect(await advertisedTo(broker, { ...identity, maxVersion })).toBeUndefined()
    }
  }
  await logs(log, /did not return a certificate/)
  await logs(log, /CERT_HAS_EXPIRED/)
  const old = { minVersion: 'TLSv1.1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' }
  expect(await advertisedTo(broker, { ...ca.issue('alice'), ...old })).toBeUndefined()
  await logs(log, /unsupported protocol/)
})

test('a subject is spelled as Java spells it', () => {
  const { cert } = ca.issue([
    ['C', 'CZ'],
    ['O', 'Kafka, Sons + "Co"'],
    ['OU', ' #1=é '],
    ['CN', 'alice'],
    ['emailAddress', 'a@b'],
  ])
  expect(subjectOf(new X509Certificate(cert).raw)).toBe(
    String.raw`1.2.840.113549.1.9.1=#1603614062,CN=alice,OU=\ \#1\=é\ ,O=Kafka\, Sons \+ \"Co\",C=CZ`,
  )
})

test('PEM may be UTF-16, indented, or hold the key and the chain together', async () => {
  const text = `\ufeff${(server.key + server.cert + ca.cert).replaceAll('\n', '\r\n  ')}`
  const { both } = writePems(scratchDirectory(), { both: Buffer.from(text, 'utf16le') })
  expect(await advertisedTo((await testBroker({ cert: both, key: both })).broker)).toBe('127.0.0.1')
})

const encrypted = createPrivateKey(server.key).export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-128-cbc',
  passphrase: 'p',
})

test.each([
  ['both a certificate', { cert: server.cert }],
  ['both a certificate', { listeners: ['tls://127.0.0.1:0'] }],
  ['missing.pem cannot be read: there is no such file', { ...server, cert: 'missing.pem' }],
  ['it is a directory', { ...server, key: 'test' }],
  ['holds no PEM certificate', { ...server, clientCa: server.key }],
  ['damaged certificate', { ...server, cert: server.cert.slice(0, 200) }],
  ['no readable PEM private key', { ...server, key: server.cert }],
  ['does not belong', { ...server, key: ca.server().key }],
  ['is encrypted', { ...server, key: encrypted }],
  ['expired on', ca.issue('broker', { days: [-2, -1] })],
  ['is not valid until', ca.issue('broker', { days: [1, 2] })],
  ['no listener uses TLS', { clientCa: ca.cert }],
  ['no listener uses TLS', { ...server, listeners: ['tcp://127.0.0.1:0'] }],
  ['no listener uses SASL', { users: ALICE, listeners: ['tcp://127.0.0.1:0'] }],
  ['no listener uses SASL', { allowUnsignedTokens: true, listeners: ['tcp://127.0.0.1:0'] }],
  ['Nobody can log in', { listeners: ['sasl+tcp://127.0.0.1:0'] }],
  ['not GSSAPI', { users: ALICE, config: { 'sasl.enabled.mechanisms': 'PLAIN,GSSAPI' } }],
  ['No user could log in', { users: ALICE, config: { 'sasl.enabled.mechanisms': 'OAUTHBEARER' } }],
])('start-up is refused: %s', async (reason, options) => {
  const message = expect.stringContaining(reason)
  await expect(startBroker(options)).rejects.toMatchObject({ name: 'UsageError', message })
})
