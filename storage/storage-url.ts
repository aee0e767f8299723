import { resolve } from 'node:path'
import { UsageError } from '../base/errors.js'
import { suggestion } from '../base/nearest.js'
import { type Environment, parseS3Url, type S3Url, withEnvironment } from '../base/s3/s3-url.js'
import { formatSize, parseSize } from '../base/size.js'
import { createMemoryStore, DEFAULT_MAX_MEMORY_BYTES } from './memory-store.js'
import { DEFAULT_LEASE_MS } from './s3/settings.js'
import type { Store } from './store.js'

/** Paths are as the user gave them: a relative one is relative to the working directory. */
export type StorageLocation =
  | { readonly engine: 'memory'; readonly maxBytes: number }
  | { readonly engine: 'file'; readonly directory: string; readonly sync: boolean }
  | { readonly engine: 'sqlite'; readonly path: string; readonly sync: boolean }
  | ({ readonly engine: 's3' } & S3Url<(typeof S3_DURATIONS)[number]>)

export interface ResolvedStorage {
  /** Not yet open. */
  readonly store: Store
  /** The engine and its place, for the start-up banner. */
  readonly description: string
  /** Whether data outlives the process. */
  readonly durable: boolean
}

const SCHEMES = ['memory', 'file', 'sqlite', 's3']
const S3_DURATIONS = ['putIntervalMs', 'leaseMs', 'renewMs'] as const
const FORMS = 'Use memory://, file://./data, sqlite://./broker.db, s3://bucket/prefix or the path of a directory.'

/** `env` holds the `AWS_*` settings of a bucket. */
export async function resolveStorage(url: string, env: Environment = process.env): Promise<ResolvedStorage> {
  const location = parseStorageUrl(url)
  if (location.engine === 'memory') {
    const description = `memory (up to ${formatSize(location.maxBytes)})`
    return { store: createMemoryStore(location), description, durable: false }
  }
  if (location.engine === 's3') {
    const address = withEnvironment(location.address, env)
    const { SdkBucket } = await import('../base/s3/sdk-bucket.js')
    const { createS3Store } = await import('./s3/s3-store.js')
    const bucket = new SdkBucket(address, env)
    const description = address.endpoint ? `${bucket.name} at ${address.endpoint}` : bucket.name
    return { store: createS3Store(bucket, location.durations), description, durable: true }
  }
  const { engine, sync } = location
  const path = resolve(engine === 'file' ? location.directory : location.path)
  const store =
    engine === 'file'
      ? (await import('./file/file-store.js')).createFileStore(path, { sync })
      : (await import('./sqlite/sqlite-store.js')).createSqliteStore(path, { sync })
  return { store, description: `${engine} ${path}${sync ? '' : ' (sync=false)'}`, durable: true }
}

/**
 * Not WHATWG parsing, which would take the dot of `file://./data` for a host.
 * No message quotes the URL or a parameter's value: either may hold a password.
 */
export function parseStorageUrl(url: string): StorageLocation {
  const text = url.trim()
  if (text === '') throw new UsageError(`The storage URL is empty. ${FORMS}`)
  // A scheme has two letters or more, which leaves `C:\data` a path.
  const match = /^([a-z][a-z\d+._-]+):(\/\/)?([^?]*)(?:\?(.*))?$/is.exec(text)
  if (!match) return parsePlainPath(text)
  const [, name = '', slashes, rest = '', query = ''] = match
  const scheme = name.toLowerCase()
  if (!SCHEMES.includes(scheme)) {
    // Without slashes, what looks like a scheme may be the user of `user:password@host`.
    const named = slashes || !rest.includes('@') ? ` "${scheme}"` : ''
    throw new UsageError(`Unknown storage scheme${named}.${suggestion(scheme, SCHEMES)} ${FORMS}`)
  }
  if (scheme === 's3') return parseS3(text)
  if (/^[^/\\]*:[^/\\]*@/.test(rest)) throw new UsageError(`A ${scheme}:// URL takes no user or password. ${FORMS}`)
  if (scheme === 'memory') return parseMemory(rest, query)
  const path = decodePath(scheme, slashes ? rest.replace(/^localhost(?=\/)/i, '') : rest)
  const sync = parseSync(scheme, query)
  return scheme === 'file' ? { engine: 'file', directory: path, sync } : { engine: 'sqlite', path, sync }
}

function parsePlainPath(text: string): StorageLocation {
  const word = /^:?(\w+):?(?:\?|$)/.exec(text)?.[1]?.toLowerCase()
  if (word && SCHEMES.includes(word)) {
    throw new UsageError(
      `Storage "${word}" names an engine but is not a URL. ${FORMS} For a directory, write ./${word}.`,
    )
  }
  if (text.includes('://')) throw new UsageError(`The storage URL does not start with a scheme. ${FORMS}`)
  // Only `?name=` starts parameters, so that `\\?\C:\data` stays whole.
  const queryAt = text.search(/\?\w+=/)
  const directory = checkPath('file', queryAt < 0 ? text : text.slice(0, queryAt))
  return { engine: 'file', directory, sync: parseSync('file', queryAt < 0 ? '' : text.slice(queryAt + 1)) }
}

function parseS3(text: string): StorageLocation {
  const url = parseS3Url(text, S3_DURATIONS)
  const { leaseMs = DEFAULT_LEASE_MS, renewMs } = url.durations
  if (leaseMs < 100) throw new UsageError('The s3:// parameter "leaseMs" must be at least 100.')
  if (renewMs !== undefined && (renewMs < 10 || renewMs > leaseMs / 2)) {
    throw new UsageError(`The s3:// parameter "renewMs" must be from 10 to half of leaseMs, which is ${leaseMs}.`)
  }
  return { engine: 's3', ...url }
}

function parseMemory(name: string, query: string): StorageLocation {
  // Tansu writes `memory://tansu/`. A path, though, suggests that the user expects data to be kept there.
  if (!/^[\w-]*\/?$/.test(name)) {
    throw new UsageError('memory:// takes no path and keeps nothing on disk. To keep data, use file://./data.')
  }
  const max = parseParameter('memory', query, 'max')
  const maxBytes = max === undefined ? DEFAULT_MAX_MEMORY_BYTES : parseSize(max)
  if (!maxBytes) throw new UsageError('The storage parameter "max" must be a size above zero, such as 512mb or 2gb.')
  return { engine: 'memory', maxBytes }
}

function parseSync(scheme: string, query: string): boolean {
  const value = parseParameter(scheme, query, 'sync')?.toLowerCase() ?? 'true'
  if (value === 'true' || value === 'false') return value === 'true'
  throw new UsageError(`The storage parameter "sync" must be true or false.${suggestion(value, ['true', 'false'])}`)
}

/** The value of the one parameter that an engine takes. */
function parseParameter(scheme: string, query: string, known: string): string | undefined {
  if (query === '') return undefined
  let found: string | undefined
  for (const [name, value] of new URLSearchParams(query)) {
    if (name !== known) {
      const named = /^[\w.-]{1,40}$/.test(name) ? ` "${name}"` : ''
      const hint = suggestion(name, [known])
      throw new UsageError(`Unknown storage parameter${named}: ${scheme}:// takes only "${known}".${hint}`)
    }
    if (found !== undefined) throw new UsageError(`The storage parameter "${known}" is given twice.`)
    found = value
  }
  return found
}

function decodePath(scheme: string, encoded: string): string {
  let path: string
  try {
    path = decodeURIComponent(encoded)
  } catch (cause) {
    throw new UsageError('The storage URL has a bad percent-escape. Write a literal % as %25.', { cause })
  }
  // `file:///C:/data` means `C:/data`.
  return checkPath(scheme, path.replace(/^\/(?=[a-z]:[/\\])/i, ''))
}

function checkPath(scheme: string, path: string): string {
  if (path === '') throw new UsageError(`${scheme}:// needs a path. ${FORMS}`)
  if (path.includes('\0')) throw new UsageError('The storage path has a NUL character.')
  if (/^\/?:memory:$/.test(path)) throw new UsageError('To keep data in memory, use memory://.')
  if (/^~(?:[/\\]|$)/.test(path)) {
    throw new UsageError('The storage path starts with ~, which only a shell expands. Write the full path.')
  }
  return path
}
