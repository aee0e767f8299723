import { type Random, randomInteger } from '../../base/random.js'
import type { Change, Contents } from '../../storage/store.js'

export const LOGS = ['a', 'b']

interface LogModel {
  readonly start: number
  readonly end: number
  /** Each is `offset:commit:padding`. */
  readonly values: readonly string[]
}

/** What the store holds after one commit. Every commit names itself in the metadata key "last". */
export interface State {
  readonly id: number
  readonly parent: State | undefined
  readonly depth: number
  readonly logs: Readonly<Record<string, LogModel>>
}

const offsetOf = (value: string) => Number.parseInt(value, 10)

function batchOf(value: string) {
  return { firstOffset: offsetOf(value), lastOffset: offsetOf(value), maxTimestamp: 1, bytes: Buffer.from(value) }
}

function descendsFrom(state: State, ancestor: State): boolean {
  let at = state
  while (at.depth > ancestor.depth) at = at.parent
  return at === ancestor
}

/** Every commit that anybody tried, as a tree. Those that anybody has been told of must lie on one path through it. */
export class History {
  /** The newest state that was acknowledged or seen. */
  tip: State
  private readonly states: State[]
  private readonly seenValues = new Map<string, string>()

  constructor(private readonly random: Random) {
    const empty = { start: 0, end: 0, values: [] }
    this.tip = { id: 0, parent: undefined, depth: 0, logs: { a: empty, b: empty } }
    this.states = [this.tip]
  }

  propose(parent: State): { state: State; change: Change } {
    const { random } = this
    const id = this.states.length
    const log = LOGS[randomInteger(random, 0, 1)]
    let { start, end, values } = parent.logs[log]
    let change: Change = { metadata: [{ key: 'last', value: Buffer.from(`${id}`) }] }
    const choice = random()
    if (choice < 0.12 && values.length > 3) {
      start = offsetOf(values[randomInteger(random, 1, values.length - 1)])
      values = values.filter((value) => offsetOf(value) >= start)
      change = { ...change, trims: [{ log, offset: start }] }
    } else if (choice < 0.18 && values.length > 3) {
      const at = randomInteger(random, 0, values.length - 2)
      const [gone, kept] = values.slice(at)
      values = values.filter((value) => value !== gone)
      const range = { fromOffset: offsetOf(gone), toOffset: offsetOf(kept) + 1 }
      change = { ...change, replacements: [{ log, ...range, batches: [batchOf(kept)] }] }
    } else if (choice < 0.9) {
      const value = `${end++}:${id}:${'x'.repeat(randomInteger(random, 0, 200))}`
      values = [...values, value]
      change = { ...change, appends: [{ log, ...batchOf(value) }] }
    }
    const state = { id, parent, depth: parent.depth + 1, logs: { ...parent.logs, [log]: { start, end, values } } }
    this.states.push(state)
    return { state, change }
  }

  establish(state: State, how: string): void {
    if (descendsFrom(state, this.tip)) this.tip = state
    else if (!descendsFrom(this.tip, state)) {
      throw new Error(`History forked: commit ${state.id} was ${how}, but commit ${this.tip.id} excludes it`)
    }
  }

  stateIn(metadata: Map<string, Uint8Array>): State {
    return this.states[Number(Buffer.from(metadata.get('last') ?? '0').toString())]
  }

  checkOpened({ metadata, logs }: Contents, atLeast: State): State {
    const state = this.stateIn(metadata)
    if (!descendsFrom(state, atLeast)) throw new Error(`Commit ${atLeast.id} was lost: the store opened at ${state.id}`)
    this.establish(state, 'recovered')
    for (const log of LOGS) {
      const { startOffset = 0, endOffset = 0 } = logs.get(log) ?? {}
      const { start, end } = state.logs[log]
      if (startOffset !== start || endOffset !== end) throw new Error(`Log ${log} opened with the wrong range`)
    }
    return state
  }

  /** A read of a whole log must show one of the states from `oldest` to `newest`, exactly. */
  checkRead(log: string, batches: Uint8Array[], oldest: State, newest: State): void {
    const values = batches.map(String)
    for (const value of values) {
      const place = `${log}/${offsetOf(value)}`
      if ((this.seenValues.get(place) ?? value) !== value) throw new Error(`Offset ${place} has had two values`)
      this.seenValues.set(place, value)
    }
    let match: State | undefined
    for (let state = newest; state !== oldest.parent; state = state.parent) {
      const expected = state.logs[log].values
      if (expected.length === values.length && expected.every((value, at) => value === values[at])) match = state
    }
    if (!match) throw new Error(`A read of ${log} lost, repeated or invented a record`)
    this.establish(match, 'read')
  }
}
