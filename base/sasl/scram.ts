import type * as Crypto from 'node:crypto'
import { requirePackage } from '../require.js'

// The arithmetic of RFC 5802. As in Kafka, names and passwords are plain UTF-8, without SASLprep.

/** `type` is the mechanism's number in Kafka's admin APIs. */
export const SCRAM_MECHANISMS = {
  'SCRAM-SHA-256': { type: 1, digest: 'sha256', keyBytes: 32 },
  'SCRAM-SHA-512': { type: 2, digest: 'sha512', keyBytes: 64 },
} as const

export type ScramMechanism = keyof typeof SCRAM_MECHANISMS

export const SCRAM_NAMES = Object.keys(SCRAM_MECHANISMS) as readonly ScramMechanism[]
export const MIN_ITERATIONS = 4096
export const MAX_ITERATIONS = 16_384

/** What a server keeps. It can check a login, and is not enough to make one. */
export interface ScramKeys {
  readonly storedKey: Buffer
  readonly serverKey: Buffer
}

let library: typeof Crypto | undefined

/** Loading it takes 4 ms, which a broker with no users is spared. */
function crypto(): typeof Crypto {
  library ??= requirePackage<typeof Crypto>('node:crypto')
  return library
}

export function isScram(mechanism: string): mechanism is ScramMechanism {
  return Object.hasOwn(SCRAM_MECHANISMS, mechanism)
}

export function scramMechanismOf(type: number): ScramMechanism | undefined {
  return SCRAM_NAMES.find((name) => SCRAM_MECHANISMS[name].type === type)
}

/** 130 bits in base 36, the form of Java's salts, so that a salt does not show who made it. */
export function newSalt(entropy: Buffer = crypto().randomBytes(17)): Buffer {
  return Buffer.from(BigInt.asUintN(130, BigInt(`0x${entropy.toString('hex')}`)).toString(36))
}

export function newNonce(): string {
  return crypto().randomBytes(18).toString('hex')
}

/** Runs off the main thread. */
export function saltPassword(
  mechanism: ScramMechanism,
  password: string,
  salt: Uint8Array,
  iterations: number,
): Promise<Buffer> {
  const { digest, keyBytes } = SCRAM_MECHANISMS[mechanism]
  return new Promise((resolve, reject) => {
    crypto().pbkdf2(password, salt, iterations, keyBytes, digest, (error, key) =>
      error ? reject(error) : resolve(key),
    )
  })
}

export function keysOf(mechanism: ScramMechanism, saltedPassword: Uint8Array): ScramKeys {
  return {
    storedKey: hash(mechanism, hmac(mechanism, saltedPassword, 'Client Key')),
    serverKey: hmac(mechanism, saltedPassword, 'Server Key'),
  }
}

/** `authMessage` is the client's first message without its header, the server's, and the client's last without its proof, joined by commas. */
export function clientProof(mechanism: ScramMechanism, saltedPassword: Uint8Array, authMessage: string): Buffer {
  const clientKey = hmac(mechanism, saltedPassword, 'Client Key')
  return xor(clientKey, hmac(mechanism, hash(mechanism, clientKey), authMessage))
}

export function isValidProof(
  mechanism: ScramMechanism,
  storedKey: Buffer,
  authMessage: string,
  proof: Buffer,
): boolean {
  const signature = hmac(mechanism, storedKey, authMessage)
  return proof.length === signature.length && isSameSecret(hash(mechanism, xor(proof, signature)), storedKey)
}

export function serverSignature(mechanism: ScramMechanism, serverKey: Uint8Array, authMessage: string): Buffer {
  return hmac(mechanism, serverKey, authMessage)
}

/** Takes the same time wherever the two differ. */
export function isSameSecret(one: Uint8Array, other: Uint8Array): boolean {
  return one.length === other.length && crypto().timingSafeEqual(one, other)
}

export function escapeName(name: string): string {
  return name.replaceAll('=', '=3D').replaceAll(',', '=2C')
}

/** Undefined if an `=` starts no escape. */
export function unescapeName(escaped: string): string | undefined {
  return /=(?!2C|3D)/.test(escaped) ? undefined : escaped.replaceAll('=2C', ',').replaceAll('=3D', '=')
}

function hmac(mechanism: ScramMechanism, key: Uint8Array, text: string): Buffer {
  return crypto().createHmac(SCRAM_MECHANISMS[mechanism].digest, key).update(text).digest()
}

function hash(mechanism: ScramMechanism, bytes: Uint8Array): Buffer {
  return crypto().createHash(SCRAM_MECHANISMS[mechanism].digest).update(bytes).digest()
}

function xor(one: Buffer, other: Buffer): Buffer {
  return Buffer.from(one.map((byte, index) => byte ^ other[index]!))
}
