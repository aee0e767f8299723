import { compilePattern } from '../../json/pattern.js'
import type { Draw, Maker, Span } from '../draw.js'
import * as fake from '../fake-text.js'
import { isoNamed, textNamed } from '../field-names.js'
import { anyOf, failing } from '../structures.js'
import { countsOf, type Parts, stringsOf } from './constraints.js'
import { lengthOf, patternText } from './pattern-text.js'

const MAX_LENGTH = 1_000_000

/** Patterns within a format, for when its usual values have the wrong length. */
const URL_SHAPE = '^https?://[a-z]+\\.test$'
const SHAPES = new Map([
  ['email', '^[a-z]+@[a-z]\\.test$'],
  ['hostname', '^[a-z]{1,30}(\\.[a-z]{1,30})*$'],
  ['uri', URL_SHAPE],
  ['url', URL_SHAPE],
])

function formatted(format: string | undefined, words: string): Maker<string> | undefined {
  switch (format) {
    case 'date':
      return isoNamed(words, 0, 10)
    case 'time':
    case 'iso-time':
      return isoNamed(words, 11, 24)
    case 'date-time':
    case 'iso-date-time':
      return isoNamed(words, 0, 24)
    case 'duration':
      return (draw) => `PT${draw.integer(1, 600)}M`
    case 'email':
    case 'idn-email':
      return fake.email
    case 'hostname':
    case 'idn-hostname':
      return fake.host
    case 'uri':
    case 'url':
    case 'iri':
    case 'uri-reference':
    case 'iri-reference':
    case 'uri-template':
      return fake.url
    case 'ipv4':
      return fake.ipv4
    case 'ipv6':
      return fake.ipv6
    case 'uuid':
      return fake.uuid
    case 'regex':
      return fake.word
    case 'json-pointer':
      return (draw) => `/${fake.word(draw)}`
    case 'json-pointer-uri-fragment':
      return (draw) => `#/${fake.word(draw)}`
    case 'relative-json-pointer':
      return (draw) => `0/${fake.word(draw)}`
    case 'byte':
    case 'base64':
      return (draw) => fake.bytes(draw, 3 * draw.integer(1, 6)).toString('base64')
    default:
      return undefined
  }
}

/** Prefers what the format or the name suggests, and otherwise builds text from the patterns and lengths. */
export function stringValues(parts: Parts, words: string): Maker {
  const lengths = countsOf(parts, 'Length')
  const [least, most] = lengths
  if (least > most) return failing(`must have at least ${least} characters and at most ${most}`)
  if (least > MAX_LENGTH) return failing(`must have more than ${MAX_LENGTH} characters`)
  const [format] = [...stringsOf(parts, 'format'), ...stringsOf(parts, 'contentEncoding')]
  const sources = stringsOf(parts, 'pattern')
  const patterns = sources.map(compilePattern)
  const ofFormat = formatted(format, words)
  const likely = ofFormat ?? textNamed(words) ?? (sources.length === 0 ? fake.word : undefined)
  const shape = SHAPES.get(format ?? '')
  const built = [...sources, ...(shape ? [shape] : [])].map((source) => patternText(source, lengths))
  const fallback = built.length > 0 ? anyOf(built) : (ofFormat ?? ((draw: Draw) => filler(draw, lengths)))
  return (draw) => {
    if (!likely || (draw.isStrained && !ofFormat)) return fallback(draw)
    const text = likely(draw)
    const length = least > 0 || most < Infinity ? lengthOf(text) : 0
    const fits = length >= least && length <= most && patterns.every((pattern) => pattern.test(text))
    return fits ? text : fallback(draw)
  }
}

function filler(draw: Draw, [least, most]: Span): string {
  const length = draw.integer(Math.min(most, Math.max(least, draw.isStrained ? 0 : 1)), Math.min(most, least + 12))
  draw.spend(length >>> 4)
  let text = ''
  while (text.length < length) text += draw.isStrained ? fake.hex(draw, 4) : `${fake.word(draw)}-`
  return text.slice(0, length)
}
