import type { Batch, Change, LogId } from '../store.js'

export interface ModelLog {
  startOffset: number
  endOffset: number
  batches: Batch[]
  /** Trimmed bytes, which a sparse index may still count. */
  trimmedBytes: number
  /** Whether anything was trimmed or replaced, after which the greatest timestamp is only a bound. */
  isEdited: boolean
}

/** The contract in the plainest code: what a store must hold after some changes. */
export class Model {
  readonly metadata = new Map<string, Uint8Array>()
  readonly logs = new Map<LogId, ModelLog>()

  apply(change: Change): void {
    for (const append of change.appends ?? []) {
      const empty = { startOffset: 0, endOffset: 0, batches: [], trimmedBytes: 0, isEdited: false }
      const log: ModelLog = this.logs.get(append.log) ?? empty
      log.batches.push(copyOf(append))
      log.endOffset = append.lastOffset + 1
      this.logs.set(append.log, log)
    }
    for (const { key, value } of change.metadata ?? []) {
      if (value) this.metadata.set(key, Buffer.from(value))
      else this.metadata.delete(key)
    }
    for (const { log: id, fromOffset, toOffset, batches } of change.replacements ?? []) {
      const log = this.logs.get(id)
      if (!log) continue
      log.batches = [
        ...log.batches.filter((batch) => batch.lastOffset < fromOffset),
        ...batches.filter((batch) => batch.lastOffset >= log.startOffset).map(copyOf),
        ...log.batches.filter((batch) => batch.firstOffset >= toOffset),
      ]
      log.isEdited = true
    }
    for (const { log: id, offset } of change.trims ?? []) {
      const log = this.logs.get(id)
      if (!log || offset <= log.startOffset) continue
      log.startOffset = offset
      log.trimmedBytes += sizeOf(log.batches.filter((batch) => batch.lastOffset < offset))
      log.batches = log.batches.filter((batch) => batch.lastOffset >= offset)
      log.isEdited = true
    }
    for (const id of change.drops ?? []) this.logs.delete(id)
  }

  read(id: LogId, offset: number, maxBytes: number): Uint8Array[] {
    const found: Uint8Array[] = []
    let totalBytes = 0
    for (const { lastOffset, bytes } of this.logs.get(id)?.batches ?? []) {
      if (lastOffset < offset) continue
      totalBytes += bytes.length
      if (totalBytes > maxBytes && found.length > 0) break
      found.push(bytes)
    }
    return found
  }

  findTimestamp(id: LogId, timestamp: number, fromOffset: number): number | undefined {
    const batches = this.logs.get(id)?.batches ?? []
    return batches.find((batch) => batch.lastOffset >= fromOffset && batch.maxTimestamp >= timestamp)?.firstOffset
  }
}

export function sizeOf(batches: readonly Batch[]): number {
  return batches.reduce((sum, batch) => sum + batch.bytes.length, 0)
}

function copyOf(batch: Batch): Batch {
  return { ...batch, bytes: Buffer.from(batch.bytes) }
}
