import { isJsonObject, setOwn } from '../../../base/exact-json.js'
import { compilePattern } from '../../json/pattern.js'
import type { Draw, Maker } from '../draw.js'
import { wordsOf } from '../field-names.js'
import { addMember, anyOf, attempt, failing, type Member, USUAL_LENGTH } from '../structures.js'
import { countsOf, type Inner, type Parts, stringsOf, valuesOf } from './constraints.js'

const OPTIONAL_CHANCE = 0.9
const MAX_CLASHES = 50

interface Property extends Member {
  readonly isRequired: boolean
  readonly isHinted: boolean
}

export function objectValues(parts: Parts, words: string, inner: Inner): Maker {
  const [least, most] = countsOf(parts, 'Properties')
  const required = new Set(stringsOf(parts, 'required'))
  if (Math.max(least, required.size) > most) return failing(`needs more than the ${most} properties that it may have`)
  const schemasFor = memberSchemas(parts)
  const owner = stringsOf(parts, 'title')[0] ?? words
  const names = new Set([...valuesOf(parts, 'properties').flatMap(keysOf), ...required])
  const properties = [...names].flatMap((name): Property[] => {
    const schemas = schemasFor(name)
    const hint = inner.hintOf(schemas)
    if (hint?.skip)
      return required.has(name)
        ? [{ name, make: failing('is required, but skipped'), isRequired: true, isHinted: true }]
        : []
    return [
      {
        name,
        make: inner.makerOf(schemas, wordsOf(name, owner)),
        isRequired: required.has(name),
        isHinted: Boolean(hint),
      },
    ]
  })
  const isMap =
    names.size === 0 &&
    ['additionalProperties', 'patternProperties'].some((keyword) => valuesOf(parts, keyword).some(isJsonObject))
  const freeName = freeNames(parts, inner)

  /** Made-up members, up to `count` in all. */
  function addOthers(value: Record<string, unknown>, size: number, count: number, draw: Draw): void {
    for (let left = count - size, clashes = 0; left > 0 && clashes < MAX_CLASHES + least; ) {
      draw.spend(1)
      const name = attempt(freeName, draw)
      const isNew = typeof name === 'string' && !Object.hasOwn(value, name)
      const member = isNew ? attempt(inner.makerOf(schemasFor(name), words), draw) : undefined
      if (member === undefined) clashes += size + left > least && isNew ? MAX_CLASHES / 2 : 1
      else {
        setOwn(value, name as string, member)
        left--
      }
    }
  }

  const fill: Maker = (draw) => {
    const value: Record<string, unknown> = {}
    let size = required.size
    draw.spend(properties.length)
    for (const property of properties) {
      if (property.isRequired) addMember(value, property, draw)
      else if (size < most && (size < least || isWanted(property, draw))) {
        const member = attempt(property.make, draw)
        if (member === undefined) continue
        setOwn(value, property.name, member)
        size++
      }
    }
    const count = isMap && !draw.isCrowded ? Math.min(most, draw.integer(...USUAL_LENGTH)) : 0
    addOthers(value, size, Math.max(least, count), draw)
    return value
  }
  return (draw) => draw.nested(fill)
}

function isWanted({ isHinted }: Property, draw: Draw): boolean {
  if (draw.isStrained) return draw.chance(0.5)
  return isHinted || (!draw.isCrowded && draw.chance(OPTIONAL_CHANCE))
}

function keysOf(value: unknown): string[] {
  return isJsonObject(value) ? Object.keys(value) : []
}

/** The subschemas that govern a member, by its name. */
function memberSchemas(parts: Parts): (name: string) => unknown[] {
  const rules = parts.map(({ properties, patternProperties, additionalProperties }) => ({
    named: new Map(Object.entries(properties ?? {})),
    patterns: Object.entries(patternProperties ?? {}).map(([source, schema]) => ({
      pattern: compilePattern(source),
      schema,
    })),
    others: additionalProperties === undefined ? [] : [additionalProperties],
  }))
  return (name) => {
    const schemas = rules.flatMap(({ named, patterns, others }) => {
      const own = patterns.filter(({ pattern }) => pattern.test(name)).map(({ schema }) => schema)
      if (named.has(name)) own.unshift(named.get(name))
      return own.length > 0 ? own : others
    })
    return schemas.length > 0 ? schemas : valuesOf(parts, 'unevaluatedProperties')
  }
}

function freeNames(parts: Parts, inner: Inner): Maker {
  const rules = [{ type: 'string' }, ...valuesOf(parts, 'propertyNames')]
  const patterns = valuesOf(parts, 'patternProperties').flatMap(keysOf)
  const isClosed = valuesOf(parts, 'additionalProperties').includes(false)
  const matching = patterns.map((pattern) => inner.makerOf([...rules, { pattern }], ''))
  const isFree = !isClosed && (matching.length === 0 || countsOf(parts, 'Properties')[0] > 0)
  return anyOf(isFree ? [...matching, inner.makerOf(rules, '')] : matching)
}
