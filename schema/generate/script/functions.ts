import type { Draw } from '../draw.js'
import * as fake from '../fake-text.js'
import {
  asArray,
  asFloat,
  asInteger,
  asRange,
  asString,
  checked,
  display,
  IntegerRange,
  OperandFault,
  type ScriptValue,
} from './values.js'

type Builtin = (draw: Draw, ...operands: ScriptValue[]) => ScriptValue

/** Each function's forms, by their number of operands. As in Rhai, `a.f(b)` is `f(a, b)`. */
export const FUNCTIONS: ReadonlyMap<string, Readonly<Record<number, Builtin>>> = new Map(
  Object.entries<Record<number, Builtin>>({
    rand: {
      0: (draw) => BigInt.asIntN(64, bits64(draw)),
      1: (draw, range) => integerIn(draw, asRange(range)),
      2: (draw, min, max) => integerIn(draw, new IntegerRange(asInteger(min), asInteger(max))),
    },
    rand_float: { 0: (draw) => draw.fraction(), 2: (draw, min, max) => floatIn(draw, asFloat(min), asFloat(max)) },
    rand_bool: { 0: (draw) => draw.chance(0.5), 1: (draw, chance) => draw.chance(probability(asFloat(chance))) },
    sample: {
      1: (draw, items) => draw.pick(asArray(items)) ?? null,
      2: (draw, items, count) => shuffle(draw, items).slice(0, Math.max(0, Number(asInteger(count)))),
    },
    shuffle: { 1: shuffle },
    len: { 1: (_, value) => BigInt((typeof value === 'string' ? [...value] : asArray(value)).length) },
    to_string: { 1: (_, value) => display(value) },
    to_upper: { 1: (_, text) => asString(text).toUpperCase() },
    to_lower: { 1: (_, text) => asString(text).toLowerCase() },
    to_int: { 1: (_, value) => (typeof value === 'bigint' ? value : checked(BigInt(Math.trunc(asFloat(value))))) },
    to_float: { 1: (_, value) => asFloat(value) },
    first_name: { 0: fake.firstName },
    last_name: { 0: fake.lastName },
    safe_email: { 0: fake.email },
    building_number: { 0: fake.buildingNumber },
    street_name: { 0: fake.street },
    city_name: { 0: fake.city },
    post_code: { 0: fake.postCode },
    country_name: { 0: fake.country },
    industry: { 0: fake.industry },
  }),
)

function bits64(draw: Draw): bigint {
  return (BigInt(draw.bits()) << 32n) | BigInt(draw.bits())
}

function integerIn(draw: Draw, { min, max }: IntegerRange): bigint {
  if (min > max) throw new OperandFault('the range is empty')
  const count = max - min + 1n
  if (count <= 0xffffffffn) return min + BigInt(draw.integer(0, Number(count) - 1))
  return min + (((bits64(draw) << 64n) | bits64(draw)) % count)
}

function floatIn(draw: Draw, min: number, max: number): number {
  if (min > max) throw new OperandFault('the range is empty')
  return checked(min + draw.fraction() * (max - min))
}

function probability(value: number): number {
  if (value < 0 || value > 1) throw new OperandFault('a probability must be from 0.0 to 1.0')
  return value
}

function shuffle(draw: Draw, array: ScriptValue): ScriptValue[] {
  const items = [...asArray(array)]
  draw.spend(items.length >>> 4)
  for (let last = items.length - 1; last > 0; last--) {
    const other = draw.integer(0, last)
    const item = items[other]!
    items[other] = items[last]!
    items[last] = item
  }
  return items
}
