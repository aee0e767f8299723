import type Sqlite from 'better-sqlite3'
import { crc32c } from '../../base/crc32c.js'
import type { Append, Batch, Change, LogId, Replacement, Trim } from '../store.js'

/** A row of `logs`. Its size counts trimmed batches until they are swept. */
export interface LogRow {
  readonly id: number
  startOffset: number
  endOffset: number
  sizeBytes: number
  maxTimestamp: number
}

export const LOG_COLUMNS =
  'id, start_offset AS startOffset, end_offset AS endOffset, size_bytes AS sizeBytes, max_timestamp AS maxTimestamp'

const STATEMENTS = {
  findLog: `SELECT ${LOG_COLUMNS} FROM logs WHERE name = ?`,
  createLog: 'INSERT INTO logs VALUES (NULL, ?, 0, 0, 0, -1)',
  updateLog: 'UPDATE logs SET start_offset = ?, end_offset = ?, size_bytes = ?, max_timestamp = ? WHERE id = ?',
  dropLog: 'UPDATE logs SET name = NULL, start_offset = ? WHERE id = ?',
  insertBatch: 'INSERT INTO batches VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)',
  deleteBatches: 'DELETE FROM batches WHERE log = ? AND last_offset >= ? AND last_offset < ? RETURNING size_bytes',
  put: `INSERT INTO metadata VALUES (?, ?, ?)
    ON CONFLICT (key) DO UPDATE SET checksum = excluded.checksum, value = excluded.value`,
  delete: 'DELETE FROM metadata WHERE key = ?',
}

/** Turns changes into rows. Trims and drops only mark batches as dead, so that they take no time however big. */
export class ChangeWriter {
  readonly #sql: Record<keyof typeof STATEMENTS, Sqlite.Statement>
  readonly #transaction: (changes: readonly Change[]) => void
  /** The logs that this transaction has touched, each written back once. */
  readonly #touched = new Map<LogId, LogRow>()
  #toSweep: number[] = []

  constructor(database: Sqlite.Database) {
    const prepared = Object.entries(STATEMENTS).map(([name, text]) => [name, database.prepare(text)])
    this.#sql = Object.fromEntries(prepared)
    this.#sql.deleteBatches.pluck()
    this.#transaction = database.transaction((changes: readonly Change[]): void => {
      for (const change of changes) this.#apply(change)
      for (const log of this.#touched.values()) {
        this.#sql.updateLog.run(log.startOffset, log.endOffset, log.sizeBytes, log.maxTimestamp, log.id)
      }
    })
  }

  /** Stores the changes in one transaction. Returns the row ids of the logs that may have space to give back. */
  write(changes: readonly Change[]): number[] {
    this.#touched.clear()
    this.#toSweep = []
    this.#transaction(changes)
    return this.#toSweep
  }

  #apply(change: Change): void {
    for (const append of change.appends ?? []) this.#append(append)
    for (const { key, value } of change.metadata ?? []) {
      if (value) this.#sql.put.run(key, crc32c(value), value)
      else this.#sql.delete.run(key)
    }
    for (const replacement of change.replacements ?? []) this.#replace(replacement)
    for (const trim of change.trims ?? []) this.#trim(trim)
    for (const name of change.drops ?? []) this.#drop(name)
  }

  #append(append: Append): void {
    let log = this.#findLog(append.log)
    if (!log) {
      const id = Number(this.#sql.createLog.run(append.log).lastInsertRowid)
      log = { id, startOffset: 0, endOffset: 0, sizeBytes: 0, maxTimestamp: append.maxTimestamp }
      this.#touched.set(append.log, log)
    }
    this.#insert(log, append)
    log.endOffset = append.lastOffset + 1
  }

  #replace({ log: name, fromOffset, toOffset, batches }: Replacement): void {
    const log = this.#findLog(name)
    if (!log) return
    const sizes = this.#sql.deleteBatches.all(log.id, Math.max(fromOffset, log.startOffset), toOffset) as number[]
    for (const size of sizes) log.sizeBytes -= size
    for (const batch of batches) {
      if (batch.lastOffset >= log.startOffset) this.#insert(log, batch)
    }
    this.#toSweep.push(log.id)
  }

  #trim({ log: name, offset }: Trim): void {
    const log = this.#findLog(name)
    if (!log || offset <= log.startOffset) return
    log.startOffset = Math.min(offset, log.endOffset)
    this.#toSweep.push(log.id)
  }

  /** The row gives up its name, so a new log of that name gets another id and never meets the old batches. */
  #drop(name: LogId): void {
    const log = this.#findLog(name)
    if (!log) return
    this.#sql.dropLog.run(Number.MAX_SAFE_INTEGER, log.id)
    this.#touched.delete(name)
    this.#toSweep.push(log.id)
  }

  #insert(log: LogRow, { firstOffset, lastOffset, maxTimestamp, bytes }: Batch): void {
    this.#sql.insertBatch.run(log.id, firstOffset, lastOffset, maxTimestamp, bytes.length, crc32c(bytes), bytes)
    log.sizeBytes += bytes.length
    log.maxTimestamp = Math.max(log.maxTimestamp, maxTimestamp)
  }

  #findLog(name: LogId): LogRow | undefined {
    const log = this.#touched.get(name) ?? (this.#sql.findLog.get(name) as LogRow | undefined)
    if (log) this.#touched.set(name, log)
    return log
  }
}
