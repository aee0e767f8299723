import { type Random, randomBytes, randomInteger } from '../../base/random.js'
import type { Batch, Change, Contents, Store } from '../../storage/store.js'

export const LOGS = ['a', 'b', 'c', 'é']

interface ModelLog {
  readonly startOffset: number
  readonly endOffset: number
  readonly batches: readonly Batch[]
}

/** What a store holds after some commits. It never changes. */
export interface State {
  readonly logs: ReadonlyMap<string, ModelLog>
  readonly metadata: ReadonlyMap<string, Uint8Array>
}

export const emptyState: State = { logs: new Map(), metadata: new Map() }

export function applied(state: State, change: Change): State {
  const logs = new Map(state.logs)
  const metadata = new Map(state.metadata)
  for (const append of change.appends ?? []) {
    const { startOffset, batches } = logs.get(append.log) ?? { startOffset: 0, batches: [] }
    logs.set(append.log, { startOffset, endOffset: append.lastOffset + 1, batches: [...batches, append] })
  }
  for (const { key, value } of change.metadata ?? []) {
    if (value) metadata.set(key, value)
    else metadata.delete(key)
  }
  for (const { log: id, fromOffset, toOffset, batches: added } of change.replacements ?? []) {
    const log = logs.get(id)
    if (!log) continue
    const before = log.batches.filter((batch) => batch.lastOffset < fromOffset)
    const after = log.batches.filter((batch) => batch.firstOffset >= toOffset)
    const kept = added.filter((batch) => batch.lastOffset >= log.startOffset)
    logs.set(id, { ...log, batches: [...before, ...kept, ...after] })
  }
  for (const { log: id, offset } of change.trims ?? []) {
    const log = logs.get(id)
    if (!log || offset <= log.startOffset) continue
    logs.set(id, { ...log, startOffset: offset, batches: log.batches.filter((batch) => batch.lastOffset >= offset) })
  }
  for (const id of change.drops ?? []) logs.delete(id)
  return { logs, metadata }
}

/** A valid change. It stamps `number` in the metadata, which tells how many commits a recovered store holds. */
export function randomChange(random: Random, state: State, number: number): Change {
  const integer = (min, max) => randomInteger(random, min, max)
  const anyLog = () => LOGS[Math.floor(random() ** 2 * LOGS.length)]
  const batch = (firstOffset, lastOffset) => {
    const bytes = randomBytes(random, random() < 0.05 ? integer(300, 900) : integer(0, 60))
    return { firstOffset, lastOffset, maxTimestamp: integer(-1, 50), bytes }
  }
  const change = { appends: [], metadata: [], replacements: [], trims: [], drops: [] }
  const logNow = (id) => applied(state, change).logs.get(id)
  for (let left = integer(0, 3); left > 0; left--) {
    const log = anyLog()
    const first = (logNow(log)?.endOffset ?? 0) + (random() < 0.1 ? 2 : 0)
    change.appends.push({ log, ...batch(first, first + integer(0, 2)) })
  }
  change.metadata.push({ key: 'number', value: Buffer.from(String(number)) })
  if (random() < 0.3) {
    change.metadata.push({
      key: `k${integer(0, 5)}`,
      value: random() < 0.3 ? null : randomBytes(random, integer(0, 80)),
    })
  }
  while (random() < 0.15) {
    const log = anyLog()
    const held = logNow(log)?.batches ?? []
    const from = integer(0, held.length - 1)
    const range = held.slice(from, from + integer(1, 4))
    if (range.length === 0) break
    const batches = range.filter(() => random() < 0.6).map((old) => batch(old.firstOffset, old.lastOffset))
    change.replacements.push({ log, fromOffset: range[0].firstOffset, toOffset: range.at(-1).lastOffset + 1, batches })
  }
  if (random() < 0.1) {
    const log = anyLog()
    change.trims.push({ log, offset: integer(0, logNow(log)?.endOffset ?? 0) })
  }
  if (random() < 0.02) change.drops.push(anyLog())
  return change
}

export function hex(chunks: readonly Uint8Array[]) {
  return chunks.map((chunk) => `<${Buffer.from(chunk).toString('hex')}>`).join('')
}

export function expectedRead(state: State, id: string, offset: number, maxBytes: number) {
  const found = []
  let total = 0
  for (const batch of state.logs.get(id)?.batches ?? []) {
    if (batch.lastOffset < offset) continue
    total += batch.bytes.length
    if (total > maxBytes && found.length > 0) break
    found.push(batch.bytes)
  }
  return hex(found)
}

export function check(condition: boolean, fault: string) {
  if (!condition) throw new Error(`The store and the model differ: ${fault}`)
}

export async function checkAll(store: Store, contents: Contents, state: State) {
  check(contents.metadata.size === state.metadata.size, 'the metadata keys')
  for (const [key, value] of state.metadata) check(Buffer.compare(contents.metadata.get(key), value) === 0, key)
  check(contents.logs.size === state.logs.size, 'the set of logs')
  for (const [id, log] of state.logs) {
    const found = contents.logs.get(id)
    check(found?.startOffset === log.startOffset && found.endOffset === log.endOffset, `the range of ${id}`)
    const size = log.batches.reduce((sum, batch) => sum + batch.bytes.length, 0)
    const isExact = log.startOffset === 0 || log.batches.length === 0
    check(isExact ? found.sizeBytes === size : found.sizeBytes >= size, `the size of ${id}`)
    check(hex(await store.read(id, 0, 1e9)) === expectedRead(state, id, 0, 1e9), `the batches of ${id}`)
    const late = log.batches.find((batch) => batch.maxTimestamp >= 40)
    check((await store.findTimestamp(id, 40, 0)) === late?.firstOffset, `the timestamps of ${id}`)
  }
}
