import { StorageError } from '../../storage/storage-error.js'
import type { Contents, LogId, LogState } from '../../storage/store.js'
import type { Table } from './table.js'

/** What the store held when it opened, for each part of the broker to take its own rows from. */
export class Snapshot {
  private readonly tables = new Map<string, [key: string, value: Uint8Array][]>()
  private readonly logs: Contents['logs']

  constructor({ metadata, logs }: Contents) {
    this.logs = logs
    for (const [key, value] of metadata) {
      const slash = key.indexOf('/')
      const name = key.slice(0, slash)
      const rows = this.tables.get(name) ?? []
      rows.push([key.slice(slash + 1), value])
      this.tables.set(name, rows)
    }
  }

  /** A table's rows, in no particular order. They can be taken once. */
  take<Row>(table: Table<Row>): [key: string, row: Row][] {
    const rows = this.tables.get(table.name) ?? []
    this.tables.delete(table.name)
    return rows.map(([key, value]) => {
      if (value[0]! > table.version) throw newerRelease(`"${table.name}" entries in format ${value[0]}`)
      return [key, table.decode(value)]
    })
  }

  log(id: LogId): LogState | undefined {
    return this.logs.get(id)
  }

  /** Serving while ignoring entries that a later release wrote could break what they promise. */
  assertAllTaken(): void {
    for (const name of this.tables.keys()) throw newerRelease(`"${name}" entries`)
  }
}

function newerRelease(what: string): StorageError {
  return new StorageError('unsupported', `The store holds ${what}, which a newer release wrote. Upgrade odradek.`)
}
