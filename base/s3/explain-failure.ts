import { codeOf, messageOf } from '../errors.js'
import { printable } from '../printable.js'
import { BucketError } from './bucket.js'
import { type BucketAddress, nameOfAddress } from './s3-url.js'

export type Permission = 's3:GetObject' | 's3:PutObject' | 's3:ListBucket' | 's3:DeleteObject'

/** The parts of the SDK's errors that we look at. */
export interface SdkFailure {
  readonly name?: string
  readonly Region?: string
  readonly $metadata?: { readonly httpStatusCode?: number }
  readonly $response?: { readonly headers?: Readonly<Record<string, string>> }
}

const SET_CREDENTIALS = 'AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, for temporary keys, AWS_SESSION_TOKEN'
const BAD_CREDENTIALS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|InvalidToken|ExpiredToken|InvalidSecurity)$/
const WRONG_REGION =
  /^(PermanentRedirect|AuthorizationHeaderMalformed|IllegalLocationConstraintException|InvalidRegion)$/
const PASSING = /^(RequestTimeout|SlowDown|InternalError|OperationAborted|IncompleteBody|RequestTimeTooSkewed)$/

export const NEEDS_CONDITIONS =
  'Odradek needs If-None-Match and If-Match on PutObject to keep two brokers from overwriting each other. Use a store ' +
  'that has them, or file:// storage.'

/** What went wrong and what to do. It never quotes the server's own text, which can echo keys and signatures. */
export function explainFailure(error: unknown, address: BucketAddress, permission: Permission): BucketError {
  const failure = error as SdkFailure
  const status = failure.$metadata?.httpStatusCode
  const code = /^[\w.]{1,60}$/.test(failure.name ?? '') ? failure.name! : 'Error'
  const place = nameOfAddress(address)
  const server = address.endpoint ?? 'Amazon S3'
  const lasting = (message: string): BucketError => new BucketError(message, false)

  if (code === 'CredentialsProviderError') {
    return lasting(`No credentials were found for ${place}. Set ${SET_CREDENTIALS}; or AWS_PROFILE; or attach a role.`)
  }
  if (messageOf(error) === 'Region is missing') {
    return lasting(`No region is set for ${place}. Set AWS_REGION, or add ?region= to the URL.`)
  }
  if (status === undefined || status < 300) {
    const reason = printable(codeOf(error) ?? messageOf(error).slice(0, 100))
    return new BucketError(
      `${place} cannot be reached at ${server} (${reason}). Check the endpoint and the network.`,
      true,
    )
  }
  if (code === 'NoSuchBucket') {
    return lasting(`The bucket "${address.bucket}" does not exist at ${server}. Create it, or correct the URL.`)
  }
  if (status === 301 || WRONG_REGION.test(code)) {
    const named = failure.$response?.headers?.['x-amz-bucket-region'] ?? failure.Region ?? ''
    const region = /^[\w-]{1,63}$/.test(named) ? named : "the bucket's region"
    return lasting(`The bucket "${address.bucket}" is in another region. Set AWS_REGION, or ?region=, to ${region}.`)
  }
  if (status === 401 || BAD_CREDENTIALS.test(code)) {
    return lasting(`${server} refused the credentials for ${place} (${code}). Check ${SET_CREDENTIALS}.`)
  }
  if (status === 501 && permission === 's3:PutObject') {
    return lasting(`${server} rejects conditional writes to ${place}. ${NEEDS_CONDITIONS}`)
  }
  if ((status >= 500 && status !== 501) || [408, 409, 429].includes(status) || PASSING.test(code)) {
    const advice = code === 'RequestTimeTooSkewed' ? "Set this machine's clock." : 'Try again later.'
    return new BucketError(`${server} is failing requests for ${place} (${status} ${code}). ${advice}`, true)
  }
  if (status === 403) {
    const resource = permission === 's3:ListBucket' ? address.bucket : `${address.bucket}/${address.prefix}*`
    return lasting(`Access to ${place} is denied. Allow ${permission} on arn:aws:s3:::${resource}.`)
  }
  return lasting(`${server} refused ${permission} on ${place} (${status} ${code}). Check that it is an S3 endpoint.`)
}
