import type { Enum, Field, MapField, Type } from 'protobufjs'
import { isJsonObject } from '../../base/exact-json.js'
import { schemaFault } from '../schema-error.js'
import type { Draw, Maker } from './draw.js'
import * as fake from './fake-text.js'
import { coin, fractionNamed, integerNamed, isoNamed, textNamed, wordsOf } from './field-names.js'
import { type Hint, hintedList, parseHint } from './hint.js'
import { addMember, anyOf, attempt, listOf, type Member, mapOf, objectOf } from './structures.js'

const OPTION = /^\((?:[\w.]*\.)?generate\)$/
const PLACEHOLDER = /(^|_)(UNSPECIFIED|UNKNOWN|INVALID)$/
const WRAPPER = /^\.google\.protobuf\.(Double|Float|U?Int(32|64)|Bool|String|Bytes)Value$/

/** These have JSON forms of their own. */
const WELL_KNOWN = new Map(
  Object.entries<(words: string) => Maker>({
    Timestamp: (words) => isoNamed(words, 0, 24),
    Duration: () => (draw) => `${draw.integer(1, 3600)}s`,
    FieldMask: () => fake.word,
    Value: () => fake.word,
    ListValue: () => listOf(fake.word),
    Struct: () => mapOf(fake.mapKey, listOf(fake.word)),
    Any: () => () => ({}),
  }).map(([name, maker]) => [`.google.protobuf.${name}`, maker]),
)

/** Makes messages in the proto3 JSON mapping. */
export function protobufValues(type: Type, file: string): Maker {
  return new ProtobufValues(file).message(type, '')
}

class ProtobufValues {
  private readonly messages = new Map<Type, Maker>()

  constructor(private readonly file: string) {}

  message(type: Type, words: string): Maker {
    if (WRAPPER.test(type.fullName)) return scalar(type.fields.value!.type, words)
    const known = WELL_KNOWN.get(type.fullName)?.(words) ?? this.messages.get(type)
    if (known) return known
    const members: Member[] = []
    const oneofs: Maker[] = []
    const plain = objectOf(members)
    const fill: Maker = (draw) => {
      const value = plain(draw)
      for (const oneof of oneofs) Object.assign(value, attempt(oneof, draw))
      return value
    }
    const hasOneof = type.fieldsArray.some(isInOneof)
    const make: Maker = hasOneof ? (draw) => draw.nested(fill) : plain
    this.messages.set(type, make)
    // Extensions are left unset.
    const fields = type.fieldsArray.filter((field) => !field.declaringField)
    members.push(...fields.filter((field) => !isInOneof(field)).flatMap((field) => this.member(type, field)))
    for (const { fieldsArray } of type.oneofsArray) {
      const choices = fieldsArray.filter(isInOneof).flatMap((field) => this.member(type, field))
      if (choices.length > 0) oneofs.push(anyOf(choices.map(alone)))
    }
    return make
  }

  private member(owner: Type, field: Field): Member[] {
    const hint = this.hintOf(owner, field)
    if (hint.skip) return []
    const name = field.jsonName ?? field.name
    const script = hint.script && (field.type === 'bytes' ? asBytes(hint.script) : hint.script)
    const one = script ?? this.single(field, wordsOf(field.name, owner.name))
    if (field.map) {
      return [{ name, make: mapOf(keyOf((field as unknown as MapField).keyType), listOf(one, hint.length)) }]
    }
    if (field.repeated) return [{ name, make: hintedList({ ...hint, script }, one) }]
    const mayBeLeftOut = !script && !field.required && !isInOneof(field) && field.resolvedType !== null
    return [{ name, make: mayBeLeftOut ? (draw) => (draw.isCrowded ? undefined : attempt(one, draw)) : one }]
  }

  private single({ type, resolvedType }: Field, words: string): Maker {
    if (!resolvedType) return scalar(type, words)
    return 'fields' in resolvedType ? this.message(resolvedType, words) : symbol(resolvedType)
  }

  private hintOf(owner: Type, field: Field): Hint {
    const options: unknown[] = [field.parsedOptions ?? []].flat()
    const entries = options.flatMap((option) => (isJsonObject(option) ? Object.entries(option) : []))
    const [, source] = entries.find(([name]) => OPTION.test(name)) ?? []
    if (source === undefined) return {}
    const file = field.filename ?? owner.filename ?? this.file
    const blame = (reason: string): Error => schemaFault(file, undefined, `${owner.name}.${field.name}: ${reason}`)
    const hint = parseHint(source, blame)
    if (hint.length && !field.repeated && !field.map) throw blame('it has a length, but is not repeated')
    return hint
  }
}

/** A proto3 `optional` is kept as a oneof of one field. */
function isInOneof(field: Field): boolean {
  return Boolean(field.partOf) && !field.options?.proto3_optional
}

function alone(member: Member): Maker {
  return (draw) => {
    const value = {}
    addMember(value, member, draw)
    return value
  }
}

/** The mapping would read a script's text as base64. */
function asBytes(script: Maker): Maker {
  const convert = (value: unknown): unknown => (typeof value === 'string' ? Buffer.from(value) : value)
  return (draw) => {
    const value = script(draw)
    return Array.isArray(value) ? value.map(convert) : convert(value)
  }
}

function symbol({ values }: Enum): Maker {
  const all = Object.keys(values)
  const meaningful = all.filter((name) => values[name] !== 0 || !PLACEHOLDER.test(name))
  return (draw) => draw.pick(meaningful.length > 0 ? meaningful : all)
}

function keyOf(type: string): (draw: Draw, clashes: number) => string | undefined {
  if (type === 'string') return fake.mapKey
  if (type === 'bool') return (draw, clashes) => (clashes < 32 ? String(coin(draw)) : undefined)
  return (draw, clashes) => String(draw.integer(1, 1000 + 10 * clashes))
}

function scalar(type: string, words: string): Maker {
  if (type === 'string') return textNamed(words) ?? fake.word
  if (type === 'bool') return coin
  if (type === 'bytes') return (draw) => fake.bytes(draw, draw.integer(4, 16)).toString('base64')
  if (type === 'float' || type === 'double') return fractionNamed(words)
  return integerNamed(words, { bits: type.endsWith('64') ? 64 : 32, isSigned: !/^(uint|fixed)/.test(type) })
}
