import type { Append, Change, Contents, Lend, LogId, LogState, Store } from '../store.js'
import { check, checkBytes, checkEqual } from './checks.js'
import { Model, type ModelLog, sizeOf } from './model.js'

/** Tests by name. Each starts with an open, empty store. */
export type Cases = Record<string, (trial: Trial) => Promise<void>>

export const NO_LIMIT = 2 ** 31 - 1

/** A batch whose bytes tell it from its neighbours. */
export function batch(log: LogId, firstOffset: number, lastOffset = firstOffset, maxTimestamp = 1, size = 100): Append {
  const bytes = Buffer.alloc(size, `${firstOffset}-${lastOffset}@${maxTimestamp}/${size}:${log};`)
  return { log, firstOffset, lastOffset, maxTimestamp, bytes }
}

/** One test's store, and the model that it must agree with. */
export class Trial {
  readonly model = new Model()
  readonly #create: () => Store
  readonly #stores = new Set<Store>()
  store: Store

  constructor(create: () => Store) {
    this.#create = create
    this.store = this.anotherStore()
  }

  /** An unopened store on the same place. */
  anotherStore(): Store {
    const store = this.#create()
    this.#stores.add(store)
    return store
  }

  async open(): Promise<Contents> {
    const contents = await this.store.open()
    this.checkContents(contents)
    return contents
  }

  async reopen(): Promise<Contents> {
    await this.store.close()
    this.store = this.anotherStore()
    return this.open()
  }

  commit(change: Change): Promise<void> {
    this.model.apply(change)
    return this.store.commit(change)
  }

  async checkRead(log: LogId, offset: number, maxBytes: number, lend?: Lend): Promise<void> {
    const what = `read(${JSON.stringify(log)}, ${offset}, ${maxBytes})`
    checkBytes(await this.store.read(log, offset, maxBytes, lend), this.model.read(log, offset, maxBytes), what)
  }

  async checkFind(log: LogId, timestamp: number, fromOffset: number): Promise<void> {
    const what = `findTimestamp(${JSON.stringify(log)}, ${timestamp}, ${fromOffset})`
    const expected = this.model.findTimestamp(log, timestamp, fromOffset)
    checkEqual(await this.store.findTimestamp(log, timestamp, fromOffset), expected, what)
  }

  /** Checks every log, and `more`, now and after a restart. */
  async verify(more?: () => Promise<void>): Promise<void> {
    const checkAll = async (): Promise<void> => {
      for (const log of this.model.logs.keys()) {
        await this.checkRead(log, 0, NO_LIMIT)
        await this.checkFind(log, Number.MIN_SAFE_INTEGER, 0)
      }
      await more?.()
    }
    await checkAll()
    await this.reopen()
    await checkAll()
  }

  checkContents({ metadata, logs }: Contents): void {
    checkEqual(metadata.size, this.model.metadata.size, 'open(): number of metadata keys')
    for (const [key, expected] of this.model.metadata) {
      const value = metadata.get(key)
      checkBytes(value ? [value] : [], [expected], `open(): value of ${JSON.stringify(key.slice(0, 40))}`)
    }
    checkEqual(logs.size, this.model.logs.size, 'open(): number of logs')
    for (const [id, expected] of this.model.logs) {
      const what = `open(): log ${JSON.stringify(id)}`
      check(logs.has(id), `${what} is missing`)
      checkLogState(logs.get(id)!, expected, what)
    }
  }

  async closeAll(): Promise<void> {
    for (const store of this.#stores) await store.close()
  }
}

function checkLogState(state: LogState, log: ModelLog, what: string): void {
  checkEqual(state.startOffset, log.startOffset, `${what}: startOffset`)
  checkEqual(state.endOffset, log.endOffset, `${what}: endOffset`)
  const isEmpty = log.batches.length === 0
  const least = sizeOf(log.batches)
  const most = isEmpty ? 0 : least + log.trimmedBytes
  const { sizeBytes, maxTimestamp } = state
  check(sizeBytes >= least && sizeBytes <= most, `${what}: sizeBytes is ${sizeBytes}, not from ${least} to ${most}`)
  const greatest = log.batches.reduce((max, held) => Math.max(max, held.maxTimestamp), isEmpty ? -1 : -Infinity)
  if (isEmpty || !log.isEdited) checkEqual(maxTimestamp, greatest, `${what}: maxTimestamp`)
  else check(maxTimestamp >= greatest, `${what}: maxTimestamp is ${maxTimestamp}, below ${greatest}`)
}
