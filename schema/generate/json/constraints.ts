import type { Maker, Span } from '../draw.js'
import type { Hint } from '../hint.js'
import type { Keywords } from './schema-index.js'

/** Subschemas that one value must satisfy together, with references and `allOf` spelled out. */
export type Parts = readonly Keywords[]

/** What the maker of an array or object needs for the values inside it. */
export interface Inner {
  readonly hasPrefixItems: boolean
  makerOf(schemas: readonly unknown[], words: string): Maker
  hintOf(schemas: readonly unknown[]): Hint | undefined
}

export function valuesOf(parts: Parts, keyword: string): unknown[] {
  return parts.map((part) => part[keyword]).filter((value) => value !== undefined)
}

export function numbersOf(parts: Parts, keyword: string): number[] {
  return valuesOf(parts, keyword).filter((value) => typeof value === 'number')
}

export function stringsOf(parts: Parts, keyword: string): string[] {
  return valuesOf(parts, keyword)
    .flat()
    .filter((value) => typeof value === 'string')
}

/** The tightest of, say, every `minLength` and `maxLength`. */
export function countsOf(parts: Parts, noun: 'Length' | 'Items' | 'Properties'): Span {
  return [Math.max(0, ...numbersOf(parts, `min${noun}`)), Math.min(...numbersOf(parts, `max${noun}`))]
}
