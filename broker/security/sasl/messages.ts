import { isUtf8 } from 'node:buffer'
import { unescapeName } from '../../../base/sasl/scram.js'
import { LoginError } from '../login.js'

// What clients send in each mechanism. Every parser throws a `LoginError`, and nothing else.

export interface ScramFirst {
  readonly header: string
  /** All but the header. */
  readonly bare: string
  readonly name: string
  readonly nonce: string
}

export interface ScramFinal {
  readonly header: string
  readonly nonce: string
  readonly withoutProof: string
  readonly proof: Buffer
}

/** An exchange holds its first message until its last, for a client that is still nobody. */
const MAX_SCRAM_BYTES = 4096

/** RFC 4616. */
export function parsePlain(bytes: Buffer): { name: string; password: string } {
  const [actsAs, name, password, extra] = textOf(bytes, 'PLAIN').split('\0', 4)
  if (!name || !password || extra !== undefined) throw malformed('PLAIN')
  checkActsAs(actsAs, name)
  return { name, password }
}

/** RFC 5802, without channel binding. */
export function parseScramFirst(bytes: Buffer): ScramFirst {
  const { header, actsAs, rest: bare } = splitHeader(textOf(bytes, 'SCRAM', MAX_SCRAM_BYTES), 'SCRAM')
  const [, escaped, nonce, extensions = ''] = /^n=([^,\0]+),r=([\x21-\x2b\x2d-\x7e]+)(,.*)?$/s.exec(bare) ?? []
  const name = escaped && unescapeName(escaped)
  if (!name || !nonce) throw malformed('SCRAM')
  if (extensions.split(',').includes('tokenauth=true')) throw explained('Delegation tokens are not supported')
  checkActsAs(actsAs, name)
  return { header, bare, name, nonce }
}

export function parseScramFinal(bytes: Buffer): ScramFinal {
  const text = textOf(bytes, 'SCRAM', MAX_SCRAM_BYTES)
  const [, withoutProof, binding, nonce, proof] = /^(c=([^,]+),r=([^,]+)(?:,.*)?),p=([^,]+)$/s.exec(text) ?? []
  if (!withoutProof || !binding || !nonce || !proof) throw malformed('SCRAM')
  return { header: fromBase64(binding).toString(), nonce, withoutProof, proof: fromBase64(proof) }
}

/** RFC 7628. Extensions are ignored. */
export function parseBearer(bytes: Buffer): { token: string; actsAs: string | undefined } {
  const { actsAs, rest } = splitHeader(textOf(bytes, 'OAUTHBEARER'), 'OAUTHBEARER')
  if (!rest.startsWith('\x01') || !rest.endsWith('\x01\x01')) throw malformed('OAUTHBEARER')
  const [pair = '', second] = rest.split('\x01').filter((each) => each.startsWith('auth='))
  const token = /^auth=bearer +([\w.~+/=-]+)$/i.exec(pair)?.[1]
  if (!token || second) throw malformed('OAUTHBEARER')
  return { token, actsAs }
}

export function checkActsAs(actsAs: string | undefined, name: string): void {
  if (actsAs && actsAs !== name) throw explained('Client requested an authorization id that is different from username')
}

function splitHeader(text: string, mechanism: string): { header: string; actsAs: string | undefined; rest: string } {
  const [header, escaped = ''] = /^[ny],(?:a=([^,]*))?,/.exec(text) ?? []
  const actsAs = unescapeName(escaped)
  if (!header || actsAs === undefined) throw malformed(mechanism)
  return { header, actsAs: actsAs || undefined, rest: text.slice(header.length) }
}

function textOf(bytes: Buffer, mechanism: string, maxBytes = bytes.length): string {
  if (bytes.length > maxBytes) throw explained(`A ${mechanism} message may have ${maxBytes} bytes at most`)
  if (!isUtf8(bytes)) throw malformed(mechanism)
  return bytes.toString()
}

/** Node's decoder skips what it does not understand. */
function fromBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64')
  if (bytes.toString('base64') !== text) throw malformed('SCRAM')
  return bytes
}

function malformed(mechanism: string): LoginError {
  return explained(`The ${mechanism} message is malformed`)
}

function explained(reason: string): LoginError {
  return new LoginError(reason, `Authentication failed: ${reason}`)
}
