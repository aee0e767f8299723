import { UsageError } from '../errors.js'
import { suggestion } from '../nearest.js'

export type Environment = Readonly<Record<string, string | undefined>>

export interface BucketAddress {
  readonly bucket: string
  /** Empty, or ending in a slash. */
  readonly prefix: string
  readonly endpoint: string | undefined
  readonly region: string | undefined
}

export interface S3Url<Name extends string> {
  readonly address: BucketAddress
  readonly durations: Partial<Record<Name, number>>
}

const MAX_PREFIX_BYTES = 900
const LONGEST_MS = 600_000

/** `durationNames` are the parameters, in milliseconds, that the caller takes. No message quotes a value. */
export function parseS3Url<Name extends string>(url: string, durationNames: readonly Name[]): S3Url<Name> {
  const [, bucket = '', path = '', query = ''] = /^s3:\/\/([^/?]*)([^?]*)(?:\?(.*))?$/is.exec(url.trim()) ?? []
  if (/^s3:\/\/[^/?]*(@|:[^?]*@)/i.test(url.trim())) {
    throw new UsageError('An s3:// URL takes no user or password. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.')
  }
  if (!/^[a-z\d][\w.-]{0,254}$/i.test(bucket)) {
    throw new UsageError(
      'An s3:// URL starts with the name of a bucket: s3://bucket/prefix. Give a host as ?endpoint=URL.',
    )
  }
  const values = parseParameters(query, ['endpoint', 'region', ...durationNames])
  const durations: Partial<Record<Name, number>> = {}
  for (const name of durationNames) {
    const value = values.get(name)
    if (value === undefined) continue
    if (!/^\d+$/.test(value) || Number(value) > LONGEST_MS) {
      throw new UsageError(`The s3:// parameter "${name}" must be a whole number of milliseconds, up to ${LONGEST_MS}.`)
    }
    durations[name] = Number(value)
  }
  const endpoint = checkEndpoint(values.get('endpoint'), 'The s3:// parameter "endpoint"')
  const region = checkRegion(values.get('region'), 'The s3:// parameter "region"')
  return { address: { bucket, prefix: parsePrefix(path), endpoint, region }, durations }
}

/** Fills in what the URL left out from the usual variables. */
export function withEnvironment(address: BucketAddress, env: Environment): BucketAddress {
  const endpointName = env.AWS_ENDPOINT_URL_S3 ? 'AWS_ENDPOINT_URL_S3' : 'AWS_ENDPOINT_URL'
  const regionName = env.AWS_REGION ? 'AWS_REGION' : 'AWS_DEFAULT_REGION'
  const endpoint = address.endpoint ?? checkEndpoint(env[endpointName] || undefined, endpointName)
  const region = address.region ?? checkRegion(env[regionName] || undefined, regionName)
  return { ...address, endpoint, region: region ?? (endpoint && !env.AWS_PROFILE ? 'us-east-1' : undefined) }
}

export function nameOfAddress({ bucket, prefix }: BucketAddress): string {
  return `s3://${bucket}/${prefix}`.slice(0, -1)
}

function parseParameters(query: string, known: readonly string[]): Map<string, string> {
  const values = new Map<string, string>()
  for (const [name, value] of new URLSearchParams(query)) {
    if (!known.includes(name)) {
      const named = /^[\w.-]{1,40}$/.test(name) ? ` "${name}"` : ''
      throw new UsageError(`Unknown parameter${named}: s3:// takes ${known.join(', ')}.${suggestion(name, known)}`)
    }
    if (values.has(name)) throw new UsageError(`The s3:// parameter "${name}" is given twice.`)
    values.set(name, value)
  }
  return values
}

function parsePrefix(path: string): string {
  let parts: string[]
  try {
    parts = decodeURIComponent(path).split('/').filter(Boolean)
  } catch (cause) {
    throw new UsageError('The s3:// URL has a bad percent-escape. Write a literal % as %25.', { cause })
  }
  const prefix = parts.map((part) => `${part}/`).join('')
  if (parts.some((part) => /^\.\.?$|\p{Cc}/u.test(part)) || Buffer.byteLength(prefix) > MAX_PREFIX_BYTES) {
    throw new UsageError(
      `An s3:// prefix has at most ${MAX_PREFIX_BYTES} bytes, and no ".", ".." or control character.`,
    )
  }
  return prefix
}

function checkEndpoint(endpoint: string | undefined, subject: string): string | undefined {
  if (endpoint === undefined || (/^https?:\/\/[^@?#\s]+$/i.test(endpoint) && URL.canParse(endpoint))) return endpoint
  throw new UsageError(`${subject} must be a URL such as http://localhost:9000, with no user, password or query.`)
}

function checkRegion(region: string | undefined, subject: string): string | undefined {
  if (region === undefined || /^[a-z\d][a-z\d-]{0,62}$/i.test(region)) return region
  throw new UsageError(`${subject} must be the name of a region, such as eu-west-1.`)
}
