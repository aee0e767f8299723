import { stringifyExactJson } from '../../base/exact-json.js'
import { type AvroType, type Logical, logicalOf } from './avro-type.js'

const UNITS: Readonly<Record<number, string>> = { 3: 'millis', 6: 'micros', 9: 'nanos' }
const RABIN_EMPTY = 0xc15d213aa4d7a795n

/** The specification's Parsing Canonical Form. */
export function canonicalForm(type: AvroType): string {
  return JSON.stringify(toJson(type, new Set(), false))
}

/** A self-contained schema, with logical types and defaults, in the standard form that any reader takes. */
export function fullForm(type: AvroType): string {
  return stringifyExactJson(toJson(type, new Set(), true))
}

/** CRC-64-AVRO, little-endian. */
export function rabinFingerprint(text: string): Buffer {
  let state = RABIN_EMPTY
  for (const byte of Buffer.from(text)) {
    state ^= BigInt(byte)
    for (let bit = 0; bit < 8; bit++) state = state & 1n ? (state >> 1n) ^ RABIN_EMPTY : state >> 1n
  }
  const bytes = Buffer.alloc(8)
  bytes.writeBigUInt64LE(state)
  return bytes
}

function toJson(type: AvroType, written: Set<AvroType>, isFull: boolean): unknown {
  if ('name' in type) {
    if (written.has(type)) return type.name
    written.add(type)
  }
  const logical = isFull ? logicalAttributes(logicalOf(type)) : undefined
  const inner = (child: AvroType): unknown => toJson(child, written, isFull)
  switch (type.kind) {
    case 'union':
      return type.branches.map(inner)
    case 'array':
      return { type: 'array', items: inner(type.items) }
    case 'map':
      return { type: 'map', values: inner(type.items) }
    case 'enum':
      return { name: type.name, type: 'enum', symbols: type.symbols, default: isFull ? type.default : undefined }
    case 'fixed':
      return { name: type.name, type: 'fixed', size: type.size, ...logical }
    case 'record': {
      const fields = type.fields.map((field) => ({
        name: field.name,
        type: inner(field.type),
        default: isFull ? field.default : undefined,
      }))
      return { name: type.name, type: 'record', fields }
    }
    default:
      return logical ? { type: type.kind, ...logical } : type.kind
  }
}

function logicalAttributes(logical: Logical | undefined): object | undefined {
  if (logical === undefined) return undefined
  if (logical.name === 'decimal') return { logicalType: 'decimal', precision: logical.precision, scale: logical.scale }
  return {
    logicalType: 'fractionDigits' in logical ? `${logical.name}-${UNITS[logical.fractionDigits]}` : logical.name,
  }
}
