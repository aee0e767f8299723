import { generateKeyPairSync, type KeyObject, randomBytes, sign } from 'node:crypto'
import { writeFileSync } from 'node:fs'
import { isIPv4 } from 'node:net'
import { join } from 'node:path'

// Node can read certificates but not make them, so these are put together from DER.

const OIDS = { CN: '550403', C: '550406', O: '55040a', OU: '55040b', emailAddress: '2a864886f70d010901' }
const DAY_MS = 86_400_000

/** In the certificate's order, which is the reverse of a principal's. */
type Subject = [attribute: keyof typeof OIDS, value: string][]

export interface Identity {
  /** PEM text. */
  cert: string
  key: string
}

interface IssueOptions {
  /** DNS names and IPv4 addresses. */
  hosts?: string[]
  /** From now. */
  days?: [from: number, to: number]
}

function der(tag: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts)
  const size = body.length
  const length = size < 128 ? [size] : size < 256 ? [0x81, size] : [0x82, size >> 8, size & 0xff]
  return Buffer.concat([Buffer.from([tag, ...length]), body])
}

const sequence = (...parts: Buffer[]) => der(0x30, ...parts)
const oid = (hex: string) => der(6, Buffer.from(hex, 'hex'))
const ECDSA_SHA256 = sequence(oid('2a8648ce3d040302'))
const TRUE = der(1, Buffer.from([0xff]))

function nameOf(subject: Subject): Buffer {
  const tagOf = (attribute) => ({ C: 0x13, emailAddress: 0x16 })[attribute] ?? 0x0c
  return sequence(
    ...subject.map(([key, value]) => der(0x31, sequence(oid(OIDS[key]), der(tagOf(key), Buffer.from(value))))),
  )
}

function timeOf(days: number): Buffer {
  const digits = new Date(Date.now() + days * DAY_MS).toISOString().replace(/\D/g, '')
  return der(0x17, Buffer.from(`${digits.slice(2, 14)}Z`))
}

function hostOf(host: string): Buffer {
  return isIPv4(host) ? der(0x87, Buffer.from(host.split('.').map(Number))) : der(0x82, Buffer.from(host))
}

function certify(subject: Subject, options: IssueOptions, issuer?: { subject: Subject; privateKey: KeyObject }) {
  const { hosts = [], days = [-1, 30] } = options
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const extensions = [sequence(oid('551d13'), TRUE, der(4, issuer ? sequence() : sequence(TRUE)))]
  if (hosts.length > 0) extensions.push(sequence(oid('551d11'), der(4, sequence(...hosts.map(hostOf)))))
  const body = sequence(
    der(0xa0, der(2, Buffer.from([2]))),
    der(2, Buffer.from([1]), randomBytes(8)),
    ECDSA_SHA256,
    nameOf(issuer?.subject ?? subject),
    sequence(...days.map(timeOf)),
    nameOf(subject),
    publicKey.export({ type: 'spki', format: 'der' }),
    der(0xa3, sequence(...extensions)),
  )
  const signature = der(3, Buffer.from([0]), sign('sha256', body, issuer?.privateKey ?? privateKey))
  const lines = sequence(body, ECDSA_SHA256, signature)
    .toString('base64')
    .match(/.{1,64}/g)!
  const cert = `-----BEGIN CERTIFICATE-----\n${lines.join('\n')}\n-----END CERTIFICATE-----\n`
  return { cert, key: privateKey.export({ type: 'pkcs8', format: 'pem' }) as string, privateKey }
}

/** A new certificate authority. `cert` is what to trust. */
export function createAuthority(name = 'Test CA') {
  const subject: Subject = [['CN', name]]
  const { cert, privateKey } = certify(subject, {})
  /** A text subject is the common name. */
  function issue(to: string | Subject, options: IssueOptions = {}): Identity {
    const issued = certify(typeof to === 'string' ? [['CN', to]] : to, options, { subject, privateKey })
    return { cert: issued.cert, key: issued.key }
  }
  return { cert, issue, server: () => issue('broker', { hosts: ['localhost', '127.0.0.1'] }) }
}

/** Writes each text to `NAME.pem`, and gives the paths under the same names. */
export function writePems<Name extends string>(directory: string, texts: Record<Name, string>): Record<Name, string> {
  const entries = Object.entries<string>(texts).map(([name, text]) => {
    const path = join(directory, `${name}.pem`)
    writeFileSync(path, text)
    return [name, path]
  })
  return Object.fromEntries(entries)
}
