import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto'
import { realClock } from '../../../base/clock.js'
import { UsageError } from '../../../base/errors.js'
import { readTextFile } from '../read-text-file.js'

interface Pem {
  /** Starts a sentence about it. */
  readonly label: string
  readonly text: string
}

export interface TlsFiles {
  readonly leaf: X509Certificate
  readonly cert: string
  readonly key: string
  readonly ca: string | undefined
}

/** Each is a path or PEM text. Throws a `UsageError` for whatever would make every handshake fail. */
export async function readTlsFiles(cert: string, key: string, clientCa: string | undefined): Promise<TlsFiles> {
  const [certPem, keyPem] = [await readPem(cert, 'The certificate'), await readPem(key, 'The key')]
  const chain = certificatesIn(certPem)
  const leaf = chain[0]!
  checkDates([leaf], certPem)
  const privateKey = privateKeyIn(keyPem)
  if (!leaf.checkPrivateKey(privateKey)) {
    throw new UsageError(
      `${keyPem.label} does not belong to the certificate. In a chain, the broker's own comes first.`,
    )
  }
  return {
    leaf,
    cert: chain.join(''),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }).toString(),
    ca: clientCa === undefined ? undefined : await readAuthorities(clientCa),
  }
}

async function readAuthorities(clientCa: string): Promise<string> {
  const pem = await readPem(clientCa, 'The client CA')
  const authorities = certificatesIn(pem)
  checkDates(authorities, pem)
  return authorities.join('')
}

async function readPem(value: string, what: string): Promise<Pem> {
  const isInline = value.includes('-----BEGIN')
  // What is too long for a path may be a key in base 64.
  const label = isInline || /[\w+/=]{150}|\n/.test(value) ? what : `${what} ${value}`
  const text = isInline ? value : await readTextFile(value, label)
  // Text that was pasted into code or a variable gains indentation, or has its line breaks spelled out.
  const lines = text.split(/[\r\n]|\\n/).map((line) => line.trim())
  return { label, text: `${lines.filter(Boolean).join('\n')}\n` }
}

function certificatesIn({ label, text }: Pem): X509Certificate[] {
  const blocks = text.split(/(?=-----BEGIN )/).filter((block) => block.startsWith('-----BEGIN CERTIFICATE-----'))
  if (blocks.length === 0) throw new UsageError(`${label} holds no PEM certificate (BEGIN CERTIFICATE).`)
  try {
    return blocks.map((block) => new X509Certificate(block))
  } catch (cause) {
    throw new UsageError(`${label} holds a damaged certificate.`, { cause })
  }
}

function privateKeyIn({ label, text }: Pem): KeyObject {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(text)) {
    throw new UsageError(`${label} is encrypted. Decrypt it with: openssl pkey -in ENCRYPTED.pem -out key.pem`)
  }
  try {
    return createPrivateKey(text)
  } catch (cause) {
    throw new UsageError(`${label} holds no readable PEM private key (BEGIN PRIVATE KEY).`, { cause })
  }
}

/** One that is in date is enough, since a bundle of authorities often keeps old ones. */
function checkDates(certificates: X509Certificate[], { label }: Pem): void {
  const nowMs = realClock.now()
  const problems = certificates.map(({ validFrom, validTo }) => {
    if (Date.parse(validTo) < nowMs) return `expired on ${validTo}`
    return Date.parse(validFrom) > nowMs ? `is not valid until ${validFrom}` : undefined
  })
  if (problems.every(Boolean)) throw new UsageError(`${label} ${problems[0]}.`)
}
