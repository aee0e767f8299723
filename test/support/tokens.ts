import { generateKeyPairSync, sign } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'

const ISSUER = 'https://issuer.test'
const AUDIENCE = 'kafka'

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url')

export const secondsFromNow = (seconds: number) => Math.floor(Date.now() / 1000) + seconds

/** A JWT without its signature. By default it is alice's, for an hour. */
export function tokenBody(header: object, claims: object = {}): string {
  return `${encode(header)}.${encode({ sub: 'alice', iss: ISSUER, aud: AUDIENCE, exp: secondsFromNow(3600), ...claims })}`
}

export const unsignedToken = (claims: object = {}) => `${tokenBody({ alg: 'none' }, claims)}.`

/** Signs tokens with a new key, without the library that the broker checks them with. */
export function createIssuer(kid = 'key-1', alg: 'ES256' | 'RS256' = 'ES256') {
  const { publicKey, privateKey } =
    alg === 'ES256'
      ? generateKeyPairSync('ec', { namedCurve: 'P-256' })
      : generateKeyPairSync('rsa', { modulusLength: 2048 })
  const jwk = { ...publicKey.export({ format: 'jwk' }), kid, use: 'sig' }

  function token(claims: object = {}, header: object = {}): string {
    const body = tokenBody({ alg, kid, ...header }, claims)
    const signature = sign('sha256', Buffer.from(body), { key: privateKey, dsaEncoding: 'ieee-p1363' })
    return `${body}.${signature.toString('base64url')}`
  }

  /** The settings of a broker that trusts this issuer, whose keys are written to `directory`. */
  function config(directory: string) {
    const path = join(directory, 'jwks.json')
    writeFileSync(path, JSON.stringify({ keys: [jwk] }))
    return {
      'sasl.oauthbearer.jwks.endpoint.url': pathToFileURL(path).href,
      'sasl.oauthbearer.expected.issuer': ISSUER,
      'sasl.oauthbearer.expected.audience': AUDIENCE,
    }
  }

  return { jwk, pem: publicKey.export({ type: 'spki', format: 'pem' }) as string, token, config }
}
