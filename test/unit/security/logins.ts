import { createHash, createHmac, pbkdf2Sync } from 'node:crypto'
import { onTestFinished, vi } from 'vitest'
import { apis } from '../../../broker/protocol/index.js'
import { testBroker } from '../../support/broker.js'

// A client's side of each mechanism, written without the broker's arithmetic.

export const PASSWORD_MECHANISMS = ['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']
export const ALICE = { alice: 'alice-secret' }

export const secureBroker = (options = {}) =>
  testBroker({ ...options, config: { 'connection.failed.authentication.delay.ms': 0, ...options.config } })

export const say = (client, text: string, version = 2) =>
  client.send(apis.SaslAuthenticate, version, { authBytes: Buffer.from(text) })

export const shake = (client, mechanism: string, version = 1) => client.send(apis.SaslHandshake, version, { mechanism })

export const isServed = (client) =>
  client.send(apis.Metadata, 12, { topics: [] }).then(
    ({ brokers }) => brokers.length > 0,
    () => false,
  )

function saltedOf(bits: number, password: string, salt: Buffer, iterations: number) {
  return pbkdf2Sync(password, salt, iterations, bits / 8, `sha${bits}`)
}

export function scramAnswer(mechanism, password, bare, challenge, edit = (text) => text) {
  const bits = Number(mechanism.slice(-3))
  const hmac = (key, text) => createHmac(`sha${bits}`, key).update(text).digest()
  const [, nonce, salt, iterations] = /^r=(.*),s=(.*),i=(\d+)$/.exec(challenge)!
  const salted = saltedOf(bits, password, Buffer.from(salt, 'base64'), Number(iterations))
  const withoutProof = edit(`c=biws,r=${nonce}`)
  const signed = `${bare},${challenge},${withoutProof}`
  const key = hmac(salted, 'Client Key')
  const signature = hmac(createHash(`sha${bits}`).update(key).digest(), signed)
  return {
    final: `${withoutProof},p=${Buffer.from(key.map((byte, at) => byte ^ signature[at])).toString('base64')}`,
    verifier: `v=${hmac(hmac(salted, 'Server Key'), signed).toString('base64')}`,
  }
}

/** Gives the last reply. For OAUTHBEARER, `secret` is the token. */
export async function logIn(client, mechanism: string, name: string, secret: string, version = 2) {
  await shake(client, mechanism)
  if (mechanism === 'PLAIN') return say(client, `\0${name}\0${secret}`, version)
  if (mechanism === 'OAUTHBEARER') {
    const reply = await say(client, `n,${name && `a=${name}`},\x01auth=Bearer ${secret}\x01\x01`, version)
    return reply.authBytes.length > 0 ? say(client, '\x01', version) : reply
  }
  const bare = `n=${name.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=nonce`
  const first = await say(client, `n,,${bare}`, version)
  if (first.errorCode !== 0) return first
  const { final, verifier } = scramAnswer(mechanism, secret, bare, first.authBytes.toString())
  const reply = await say(client, final, version)
  if (reply.errorCode === 0 && reply.authBytes.toString() !== verifier) throw new Error("The broker's proof is wrong")
  return reply
}

export async function canLogIn(open, mechanism: string, name: string, secret: string) {
  const client = await open()
  return (await logIn(client, mechanism, name, secret)).errorCode === 0 && isServed(client)
}

export function upsertion(name: string, password: string, bits = 256) {
  const salt = Buffer.from(`salt of ${name}`)
  return { name, mechanism: bits / 256, iterations: 4096, salt, saltedPassword: saltedOf(bits, password, salt, 4096) }
}

export async function alter(client, upsertions, deletions = []) {
  const { results } = await client.send(apis.AlterUserScramCredentials, 0, { upsertions, deletions })
  return results.map(({ errorCode }) => errorCode)
}

/** What brokers log until the current test ends. */
export function capturedLog(): () => string {
  const write = vi.spyOn(process.stderr, 'write').mockReturnValue(true)
  onTestFinished(() => write.mockRestore())
  return () => write.mock.calls.map(([line]) => line).join('')
}
