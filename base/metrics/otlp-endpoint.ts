import { unescape as percentDecoded } from 'node:querystring'
import { UsageError } from '../errors.js'

const METRICS_PATH = '/v1/metrics'

export interface OtlpEndpoint {
  /** Without the user and password. Its path and query may still hold a token, so only its origin is ever shown. */
  readonly url: URL
  readonly authorization: string | undefined
}

/** Takes a collector's base URL, or the whole URL of its metrics. */
export function parseOtlpEndpoint(text: string): OtlpEndpoint {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    throw new UsageError('The OTLP endpoint must be an http:// or https:// URL, such as http://localhost:4318.')
  }
  const url = new URL(text)
  const credentials = Buffer.from(percentDecoded(`${url.username}:${url.password}`))
  const authorization = url.username || url.password ? `Basic ${credentials.toString('base64')}` : undefined
  url.username = ''
  url.password = ''
  const path = url.pathname.replace(/\/$/, '')
  url.pathname = path.endsWith(METRICS_PATH) ? path : path + METRICS_PATH
  return { url, authorization }
}
