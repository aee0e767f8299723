import type { Maker } from '../draw.js'
import { uuid } from '../fake-text.js'
import { SourceFault } from '../script/tokens.js'

const MAX_PIECES = 100_000
const MAX_CHARACTERS = 1024 * 1024
const LOWER = 'abcdefghijklmnopqrstuvwxyz'
const UPPER = LOWER.toUpperCase()
const UUID_LENGTH = 36

const CHOICES = new Map<string, Maker<string>>([
  ['a-z', (draw) => draw.pick(LOWER)],
  ['A-Z', (draw) => draw.pick(UPPER)],
  ['a-Z', (draw) => draw.pick(draw.chance(0.5) ? LOWER : UPPER)],
  ['0-9', (draw) => draw.pick('0123456789')],
  ['uuid()', uuid],
  ['timestamp_ms()', (draw) => String(draw.nowMs)],
])

/** Each gives undefined for text that is not of its type. */
const TYPES = new Map<string, (text: string) => unknown>([
  ['boolean', (text) => (/^(true|false|1|0)$/i.test(text) ? /^[t1]/i.test(text) : undefined)],
  ['int', (text) => integerOf(text, 32)],
  ['long', (text) => integerOf(text, 64)],
  ['float', floatOf],
  ['double', floatOf],
  ['bytes', (text) => Buffer.from(text)],
  ['string', (text) => text],
])

export const PATTERN_TYPES: readonly string[] = [...TYPES.keys()]

interface Group {
  readonly choices: readonly Maker<string>[]
  readonly count: number
}

/** Compiles a pattern such as `{string}[P-]{1}[A-Z|0-9]{8}`. It and its result throw a `SourceFault`. */
export function compileValuePattern(source: string): Maker {
  const [head = '', type = ''] = /^\s*\{(\w*)\}\s*/.exec(source) ?? []
  const convert = TYPES.get(type)
  if (!convert) throw new SourceFault(0, `expected a type in braces: one of ${PATTERN_TYPES.join(', ')}`)
  const groups = parseGroups(source, head.length)
  return (draw) => {
    let text = ''
    for (const { choices, count } of groups) {
      draw.spend(count >>> 4)
      for (let piece = 0; piece < count; piece++) text += draw.pick(choices)(draw)
    }
    const value = convert(text)
    if (value === undefined) throw new SourceFault(head.length, `it made "${text.slice(0, 40)}", which is no ${type}`)
    return value
  }
}

function parseGroups(source: string, start: number): Group[] {
  const syntax = /\[([^\]]*)\]\s*\{\s*(\d+)\s*\}\s*/y
  const groups: Group[] = []
  let pieces = 0
  let characters = 0
  for (let at = start; at < source.length || groups.length === 0; at = syntax.lastIndex) {
    syntax.lastIndex = at
    const [, body, digits] = syntax.exec(source) ?? []
    if (body === undefined) throw new SourceFault(at, 'expected [choices]{count}, such as [a-z|0-9]{8}')
    // Spaces around a bar are layout. A lone constant, such as [ ] or [Dr ], keeps its own.
    const texts = body.includes('|') || CHOICES.has(body.trim()) ? body.split('|').map((text) => text.trim()) : [body]
    const count = Number(digits)
    pieces += count
    characters += count * texts.reduce((most, text) => Math.max(most, text === 'uuid()' ? UUID_LENGTH : text.length), 0)
    if (pieces > MAX_PIECES || characters > MAX_CHARACTERS) throw new SourceFault(at, 'the value would be too long')
    groups.push({ choices: texts.map((text) => choiceOf(text, at)), count })
  }
  return groups
}

function choiceOf(text: string, at: number): Maker<string> {
  const known = CHOICES.get(text)
  if (known) return known
  if (/^\w+\(\)$/.test(text)) throw new SourceFault(at, `there is no ${text}, only uuid() and timestamp_ms()`)
  return () => text
}

function integerOf(text: string, bits: number): number | bigint | undefined {
  if (!/^[+-]?\d{1,40}$/.test(text)) return undefined
  const value = BigInt(text)
  if (BigInt.asIntN(bits, value) !== value) return undefined
  return Number.isSafeInteger(Number(value)) ? Number(value) : value
}

function floatOf(text: string): number | undefined {
  return /^[+-]?[\d.]+(e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text)) ? Number(text) : undefined
}
