import { Agent as HttpAgent } from 'node:http'
import { Agent as HttpsAgent } from 'node:https'
import type * as Sdk from '@aws-sdk/client-s3'
import { asBuffer } from '../bytes.js'
import { realClock } from '../clock.js'
import { UsageError } from '../errors.js'
import { requirePackage } from '../require.js'
import type { Bucket, ByteRange, Call, Condition, Download, Page } from './bucket.js'
import { DirectPut, type SignedRequest } from './direct-put.js'
import { explainFailure, type Permission, type SdkFailure } from './explain-failure.js'
import { type BucketAddress, type Environment, nameOfAddress } from './s3-url.js'

type Send<T> = (client: Sdk.S3Client, options: { abortSignal: AbortSignal }) => Promise<T>

const ignore = (): void => {}

/** A bucket behind the AWS SDK, with the SDK's retries off and a deadline on every request, body included. */
export class SdkBucket implements Bucket {
  readonly name: string
  private readonly sdk = requirePackage<typeof Sdk>('@aws-sdk/client-s3')
  private readonly identity: Pick<Sdk.S3ClientConfig, 'credentials' | 'profile'>
  private client: Sdk.S3Client | undefined
  /** Known while PUTs succeed. */
  private direct: DirectPut | undefined

  constructor(
    private readonly address: BucketAddress,
    env: Environment,
  ) {
    this.name = nameOfAddress(address)
    this.identity = identityIn(env)
  }

  get(key: string, range: ByteRange | undefined, call: Call): Promise<Download | undefined> {
    const Range = range && `bytes=${range.position}-${range.position + range.length - 1}`
    return this.send('s3:GetObject', call, async (client, options) => {
      try {
        const reply = await client.send(new this.sdk.GetObjectCommand({ ...this.locate(key), Range }), options)
        return { bytes: asBuffer(await reply.Body!.transformToByteArray()), etag: reply.ETag ?? '' }
      } catch (error) {
        if ((error as SdkFailure).name === 'NoSuchKey') return undefined
        if (statusOf(error) === 416) return { bytes: Buffer.alloc(0), etag: '' }
        throw error
      }
    })
  }

  put(key: string, body: Buffer, condition: Condition, call: Call): Promise<string | undefined> {
    const IfNoneMatch = condition === 'nothing' ? '*' : undefined
    const IfMatch = typeof condition === 'object' ? condition.etag : undefined
    const input = { ...this.locate(key), Body: body, IfNoneMatch, IfMatch }
    return this.send('s3:PutObject', call, async (client, options) => {
      const answer = await this.direct?.send(key, body, headersFor(condition), options)
      if (answer) return answer.etag
      this.direct = undefined
      const command = new this.sdk.PutObjectCommand(input)
      let sent: SignedRequest | undefined
      command.middlewareStack.add(
        (next) => (call) => {
          sent = call.request as SignedRequest
          return next(call)
        },
        { step: 'deserialize' },
      )
      try {
        const { ETag = '' } = await client.send(command, options)
        if (sent && client === this.client) this.direct = DirectPut.like(client, sent, key)
        return ETag
      } catch (error) {
        if (statusOf(error) === 412 || (IfMatch && (error as SdkFailure).name === 'NoSuchKey')) return undefined
        throw error
      }
    })
  }

  list(prefix: string, token: string | undefined, call: Call): Promise<Page> {
    const { address } = this
    const input = { Bucket: address.bucket, Prefix: address.prefix + prefix, ContinuationToken: token }
    return this.send('s3:ListBucket', call, async (client, options) => {
      const reply = await client.send(new this.sdk.ListObjectsV2Command(input), options)
      // Any web server's 200 would otherwise pass for an empty bucket.
      if (reply.IsTruncated === undefined) throw new Error('the reply is not a listing')
      const objects = (reply.Contents ?? []).map(({ Key = '', Size = 0, ETag = '' }) => ({
        key: Key.slice(address.prefix.length),
        size: Size,
        etag: ETag,
      }))
      return { objects, next: reply.IsTruncated ? reply.NextContinuationToken : undefined }
    })
  }

  delete(keys: readonly string[], call: Call): Promise<void> {
    const Objects = keys.map((key) => ({ Key: this.locate(key).Key }))
    const input = { Bucket: this.address.bucket, Delete: { Objects, Quiet: true } }
    return this.send('s3:DeleteObject', call, async (client, options) => {
      const { Errors = [] } = await client.send(new this.sdk.DeleteObjectsCommand(input), options)
      const failed = Errors.find(({ Code }) => Code !== 'NoSuchKey')
      if (!failed) return
      const $metadata = { httpStatusCode: failed.Code === 'AccessDenied' ? 403 : 500 }
      throw Object.assign(new Error('A key was not deleted'), { name: failed.Code, $metadata })
    })
  }

  disconnect(): void {
    this.client?.destroy()
    this.client = undefined
    this.direct = undefined
  }

  private locate(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.address.bucket, Key: this.address.prefix + key }
  }

  private send<T>(permission: Permission, { signal, timeoutMs }: Call, action: Send<T>): Promise<T> {
    this.client ??= this.connect()
    const { client, address } = this
    return new Promise((resolve, reject) => {
      const request = new AbortController()
      const finish = (): void => {
        timer.cancel()
        signal.removeEventListener('abort', giveUp)
      }
      // It rejects by itself, because an abort does not end the SDK's search for credentials.
      const giveUp = (): void => {
        finish()
        request.abort()
        reject(explainFailure(new Error(`no answer in ${Math.round(timeoutMs)} ms`), address, permission))
      }
      const timer = realClock.setTimer(timeoutMs, giveUp)
      signal.addEventListener('abort', giveUp)
      action(client, { abortSignal: request.signal })
        .finally(finish)
        .then(resolve, (error) => reject(explainFailure(error, address, permission)))
    })
  }

  private connect(): Sdk.S3Client {
    const { endpoint, region } = this.address
    return withoutVersionWarning(
      () =>
        new this.sdk.S3Client({
          ...this.identity,
          endpoint,
          region,
          forcePathStyle: endpoint !== undefined,
          maxAttempts: 1,
          requestChecksumCalculation: 'WHEN_REQUIRED',
          responseChecksumValidation: 'WHEN_REQUIRED',
          // Waiting for "100 Continue" would add a round trip to every large write.
          expectContinueHeader: false,
          logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
          // Callers bound their requests, and a lease's renewal must never queue for a socket. Without an agent of
          // ours the SDK loads node:http with `import()`, which Jest refuses.
          requestHandler: {
            httpAgent: new HttpAgent({ keepAlive: true, maxFreeSockets: 32 }),
            httpsAgent: new HttpsAgent({ keepAlive: true, maxFreeSockets: 32 }),
          },
        }),
    )
  }
}

function headersFor(condition: Condition): Record<string, string> {
  if (condition === 'anything') return {}
  return condition === 'nothing' ? { 'if-none-match': '*' } : { 'if-match': condition.etag }
}

function statusOf(error: unknown): number | undefined {
  return (error as SdkFailure).$metadata?.httpStatusCode
}

/** Keys if there are any. Otherwise the SDK looks in profiles, web identity, and container and instance roles. */
function identityIn(env: Environment): Pick<Sdk.S3ClientConfig, 'credentials' | 'profile'> {
  const { AWS_ACCESS_KEY_ID: accessKeyId, AWS_SECRET_ACCESS_KEY: secretAccessKey } = env
  const profile = env.AWS_PROFILE || undefined
  if (!accessKeyId && !secretAccessKey) return { profile }
  if (!accessKeyId || !secretAccessKey) {
    throw new UsageError('Set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither.')
  }
  return { profile, credentials: { accessKeyId, secretAccessKey, sessionToken: env.AWS_SESSION_TOKEN || undefined } }
}

/** On Node 20 the SDK warns about its own later releases, which our version range leaves out. It has no option for this. */
function withoutVersionWarning<T>(create: () => T): T {
  const name = 'AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED'
  if (name in process.env) return create()
  process.env[name] = 'true'
  try {
    return create()
  } finally {
    delete process.env[name]
  }
}
