import type Sqlite from 'better-sqlite3'
import { crc32c } from '../../base/crc32c.js'
import type { Contents, LogId } from '../store.js'
import { LOG_COLUMNS, type LogRow } from './change-writer.js'
import { damagedError } from './sqlite-errors.js'

/** Index entries that a search looks at before it lets other work run. */
const SEARCH_SLICE_ROWS = 20_000

const FROM_OFFSET = 'FROM batches WHERE log = ? AND last_offset >= ?'

/** The outcome of one slice of a search: the answer, or where to go on. */
export type SearchStep = { readonly found: number | undefined } | { readonly logRow: number; readonly resumeAt: number }

/** Answers queries, leaving out dead batches that have not been swept yet. */
export class TableReader {
  readonly #database: Sqlite.Database
  readonly #findLog: Sqlite.Statement<[LogId], LogRow>
  readonly #batches: Sqlite.Statement<[number, number], [firstOffset: number, checksum: number, bytes: Buffer]>
  readonly #sliceEnd: Sqlite.Statement<[number, number], number>
  readonly #search: Sqlite.Statement<[number, number, number, number], number>

  constructor(database: Sqlite.Database) {
    this.#database = database
    this.#findLog = database.prepare(`SELECT ${LOG_COLUMNS} FROM logs WHERE name = ?`)
    this.#batches = database.prepare(`SELECT first_offset, checksum, bytes ${FROM_OFFSET} ORDER BY last_offset`)
    this.#sliceEnd = database.prepare(
      `SELECT last_offset ${FROM_OFFSET} ORDER BY last_offset LIMIT 1 OFFSET ${SEARCH_SLICE_ROWS}`,
    )
    this.#search = database.prepare(
      `SELECT first_offset ${FROM_OFFSET} AND last_offset < ? AND max_timestamp >= ? ORDER BY last_offset LIMIT 1`,
    )
    this.#batches.raw()
    this.#sliceEnd.pluck()
    this.#search.pluck()
  }

  /** Reads the metadata, and seeks twice a log. Only batches that await the sweeper are counted one by one. */
  contents(): Contents {
    const contents: Contents = { metadata: new Map(), logs: new Map() }
    const entries = this.#database.prepare<[], { key: string; checksum: number; value: Buffer }>(
      'SELECT key, checksum, value FROM metadata',
    )
    for (const { key, checksum, value } of entries.iterate()) {
      if (crc32c(value) !== checksum) throw damagedError(this.#database.name, 'a metadata value fails its checksum')
      contents.metadata.set(key, value)
    }
    const logs = this.#database.prepare<[], LogRow & { name: string; deadBytes: number; isHeld: number }>(`
      SELECT name, ${LOG_COLUMNS},
        (SELECT total(size_bytes) FROM batches WHERE log = logs.id AND last_offset < start_offset) AS deadBytes,
        EXISTS (SELECT 1 FROM batches WHERE log = logs.id AND last_offset >= start_offset) AS isHeld
      FROM logs WHERE name IS NOT NULL`)
    for (const log of logs.iterate()) {
      contents.logs.set(log.name, {
        startOffset: log.startOffset,
        endOffset: log.endOffset,
        sizeBytes: log.sizeBytes - log.deadBytes,
        maxTimestamp: log.isHeld ? log.maxTimestamp : -1,
      })
    }
    return contents
  }

  read(name: LogId, offset: number, maxBytes: number): Uint8Array[] {
    const log = this.#findLog.get(name)
    if (!log || offset >= log.endOffset) return []
    const found: Uint8Array[] = []
    let totalBytes = 0
    for (const [firstOffset, checksum, bytes] of this.#batches.iterate(log.id, Math.max(offset, log.startOffset))) {
      totalBytes += bytes.length
      if (totalBytes > maxBytes && found.length > 0) break
      // SQLite checks the structure of its pages, not what they hold.
      if (crc32c(bytes) !== checksum) {
        const detail = `the batch at offset ${firstOffset} of log ${JSON.stringify(name)} fails its checksum`
        throw damagedError(this.#database.name, detail)
      }
      found.push(bytes)
      if (totalBytes > maxBytes) break
    }
    return found
  }

  search(name: LogId, timestamp: number, fromOffset: number, previous?: SearchStep): SearchStep {
    const log = this.#findLog.get(name)
    if (!log || log.maxTimestamp < timestamp) return { found: undefined }
    // A log that was dropped and created again between two slices is searched afresh.
    const isResumed = previous && 'logRow' in previous && previous.logRow === log.id
    const offset = Math.max(isResumed ? previous.resumeAt : fromOffset, log.startOffset)
    const resumeAt = this.#sliceEnd.get(log.id, offset)
    const found = this.#search.get(log.id, offset, resumeAt ?? log.endOffset, timestamp)
    return found !== undefined || resumeAt === undefined ? { found } : { logRow: log.id, resumeAt }
  }
}
