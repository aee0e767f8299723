import { isJsonObject } from '../../base/exact-json.js'
import { suggestion } from '../../base/nearest.js'
import type { Maker } from './draw.js'
import { compileScript } from './script/compile-script.js'
import { SourceFault } from './script/tokens.js'
import { listOf } from './structures.js'

export const MAX_HINTED_LENGTH = 100_000

/** What a field's `generate` option or attribute asks for. */
export interface Hint {
  readonly skip?: boolean
  readonly script?: Maker
  /** Of an array or map. */
  readonly length?: Maker<number>
}

/** Makes an error that names the file and the field. */
export type Blame = (reason: string) => Error

/** `source` is a script, or has the shape of Tansu's `Generator` message. */
export function parseHint(source: unknown, blame: Blame): Hint {
  if (typeof source === 'string') return { script: scriptOf(source, blame) }
  const { skip, script, repeated = {} } = membersOf(source, 'generate', ['skip', 'script', 'repeated'], blame)
  const { len, range, script: item } = membersOf(repeated, 'repeated', ['len', 'range', 'script'], blame)
  const text = script ?? item
  return {
    skip: skip === true,
    script: text === undefined ? undefined : scriptOf(text, blame),
    length: len === undefined && range === undefined ? undefined : lengthOf(range ?? { min: len, max: len }, blame),
  }
}

/** A script on an array makes the whole of it if it gives an array, and otherwise each item. */
export function hintedList({ script, length }: Hint, item: Maker): Maker<unknown[]> {
  const list = listOf(script ?? item, length)
  if (!script || length) return list
  return (draw) => {
    const value = script(draw)
    return Array.isArray(value) ? value : list(draw)
  }
}

function membersOf(source: unknown, name: string, known: readonly string[], blame: Blame): Record<string, unknown> {
  if (!isJsonObject(source)) throw blame(`${name} must hold ${known.join(', ')}`)
  const unknown = Object.keys(source).find((key) => !known.includes(key))
  if (unknown !== undefined) throw blame(`${name} has no member ${unknown}.${suggestion(unknown.slice(0, 40), known)}`)
  return source
}

function lengthOf(range: unknown, blame: Blame): Maker<number> {
  const { min = 0, max = 0 } = membersOf(range, 'range', ['min', 'max'], blame)
  if (!isLength(min) || !isLength(max)) throw blame(`a length must be a whole number from 0 to ${MAX_HINTED_LENGTH}`)
  if (min > max) throw blame(`the range from ${min} to ${max} is empty`)
  return (draw) => draw.integer(min, max)
}

export function isLength(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= MAX_HINTED_LENGTH
}

function scriptOf(text: unknown, blame: Blame): Maker {
  if (typeof text !== 'string') throw blame('a script must be a string')
  return compileBlaming(
    () => compileScript(text),
    (reason) => blame(`the script fails ${reason}`),
  )
}

/** Gives the faults of a script or pattern their place, whether they show when it is compiled or when it is run. */
export function compileBlaming(compile: () => Maker, blame: Blame): Maker {
  const placed = (error: unknown): unknown => (error instanceof SourceFault ? blame(error.message) : error)
  let make: Maker
  try {
    make = compile()
  } catch (error) {
    throw placed(error)
  }
  return (draw) => {
    try {
      return make(draw)
    } catch (error) {
      throw placed(error)
    }
  }
}
