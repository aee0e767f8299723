import { isDate, isUint8Array } from 'node:util/types'
import { isJsonObject } from '../../base/exact-json.js'
import { type AvroType, logicalOf, nameOf, type UnionType, withoutNamespace } from './avro-type.js'

export const NON_FINITE: readonly unknown[] = ['NaN', 'Infinity', '-Infinity']

export interface Candidate {
  readonly index: number
  readonly value: unknown
}

/**
 * The branches that a JSON value may be meant for, best first, judged without looking inside it.
 * Decoding asks too, and names the branch whenever the first answer would be another.
 */
export function candidatesFor(union: UnionType, value: unknown): Candidate[] {
  const candidates: Candidate[] = []
  const [key, ...otherKeys] = isJsonObject(value) ? Object.keys(value) : []
  if (key !== undefined && otherKeys.length === 0) {
    const names = union.branches.map(nameOf)
    const index = names.includes(key) ? names.indexOf(key) : names.map(withoutNamespace).indexOf(key)
    if (index !== -1) candidates.push({ index, value: (value as Record<string, unknown>)[key] })
  }
  const hasDouble = union.branches.some(({ kind }) => kind === 'double')
  const lastResorts: Candidate[] = []
  for (const [index, branch] of union.branches.entries()) {
    const wouldRound = branch.kind === 'float' && hasDouble && typeof value === 'number' && Math.fround(value) !== value
    if (wouldRound || !mayHold(branch, value)) continue
    if (roundsInteger(branch, value)) lastResorts.push({ index, value })
    else candidates.push({ index, value })
  }
  return lastResorts.length > 0 ? [...candidates, ...lastResorts] : candidates
}

function roundsInteger({ kind }: AvroType, value: unknown): boolean {
  if (kind !== 'float' && kind !== 'double') return false
  if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) return false
  const stored = kind === 'float' ? Math.fround(Number(value)) : Number(value)
  return !Number.isFinite(stored) || BigInt(stored) !== BigInt(value as number | bigint)
}

function mayHold(type: AvroType, value: unknown): boolean {
  const isNumber = typeof value === 'number' || typeof value === 'bigint'
  switch (type.kind) {
    case 'null':
      return value === null
    case 'boolean':
    case 'string':
      return typeof value === type.kind
    case 'int':
    case 'long':
      return isNumber || (type.logical !== undefined && (typeof value === 'string' || isDate(value)))
    case 'float':
    case 'double':
      return isNumber || NON_FINITE.includes(value)
    case 'bytes':
    case 'fixed':
      return typeof value === 'string' || isUint8Array(value) || (isNumber && logicalOf(type)?.name === 'decimal')
    case 'enum':
      return type.symbols.includes(value as string)
    case 'array':
      return Array.isArray(value)
    case 'map':
      return isJsonObject(value)
    case 'record':
      return isJsonObject(value) && Object.keys(value).every((key) => type.fields.some(({ name }) => name === key))
    case 'union':
      return false
  }
}
