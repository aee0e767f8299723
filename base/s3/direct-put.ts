import type { IncomingMessage } from 'node:http'
import type { S3Client } from '@aws-sdk/client-s3'
import { realClock } from '../clock.js'

type Signer = Awaited<ReturnType<S3Client['config']['signer']>>
export type SignedRequest = Awaited<ReturnType<Signer['sign']>>

/** Keys that need no escaping in a path. */
const PLAIN_KEY = /^[a-z\d/]+$/
/** S3 Express and multi-region access points sign in other ways, and are left to the SDK. */
const PLAIN_SIGNATURE = /^AWS4-HMAC-SHA256 Credential=[^/]+\/\d+\/([^/]+)\/s3\/aws4_request/
const KEPT_HEADERS = ['host', 'content-type', 'user-agent']

/**
 * PUTs to where an earlier one went, with the SDK's signer and connections but without its middleware, which adds about
 * 2.5 ms to a commit on an idle broker.
 */
export class DirectPut {
  /** `model` is a PUT of `key` that succeeded. */
  static like(client: S3Client, model: SignedRequest, key: string): DirectPut | undefined {
    const region = PLAIN_SIGNATURE.exec(model.headers.authorization ?? '')?.[1]
    if (!region || !PLAIN_KEY.test(key) || !model.path.endsWith(`/${key}`)) return undefined
    const { method, protocol, hostname, port, query } = model
    const headers = Object.fromEntries(
      Object.entries(model.headers).filter(([name]) => KEPT_HEADERS.includes(name.toLowerCase())),
    )
    const path = model.path.slice(0, -key.length)
    return new DirectPut(client, { method, protocol, hostname, port, query, path, headers }, region)
  }

  private constructor(
    private readonly client: S3Client,
    private readonly base: SignedRequest,
    private readonly region: string,
  ) {}

  /** Undefined unless the object was stored or its condition failed: the SDK makes sense of any other answer. */
  async send(
    key: string,
    body: Buffer,
    conditions: Record<string, string>,
    options: { abortSignal: AbortSignal },
  ): Promise<{ etag: string | undefined } | undefined> {
    if (!PLAIN_KEY.test(key)) return undefined
    const { base } = this
    const { config } = this.client
    const headers = { ...base.headers, ...conditions, 'content-length': String(body.length) }
    const signer = await config.signer()
    const signed = await signer.sign(
      { ...base, path: base.path + key, headers, body },
      {
        signingService: 's3',
        signingRegion: this.region,
        signingDate: new Date(realClock.now() + config.systemClockOffset),
      },
    )
    const { response } = await config.requestHandler.handle(signed, options)
    // The status and the ETag are the whole answer. The rest is read only to free the connection.
    const rest: IncomingMessage = response.body
    rest.on('error', () => rest.destroy()).resume()
    if (response.statusCode === 200) return { etag: response.headers.etag ?? '' }
    return response.statusCode === 412 ? { etag: undefined } : undefined
  }
}
