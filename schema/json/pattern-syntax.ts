/** An ECMAScript regular expression. What one character matches is left to the engine's own `RegExp`. */
export type PatternNode =
  | { readonly kind: 'character'; readonly source: string }
  | { readonly kind: 'anchor'; readonly source: string }
  | { readonly kind: 'sequence' | 'choice'; readonly parts: readonly PatternNode[] }
  | { readonly kind: 'group'; readonly body: PatternNode; readonly number: number }
  | { readonly kind: 'look'; readonly body: PatternNode; readonly isBehind: boolean; readonly isNegated: boolean }
  | { readonly kind: 'repeat'; readonly body: PatternNode; min: number; max: number; readonly isLazy: boolean }
  | { readonly kind: 'backreference'; readonly group: string }

export interface ParsedPattern {
  readonly root: PatternNode
  /** Group numbers, by name and by the number as text. */
  readonly groups: ReadonlyMap<string, number>
}

const ANCHOR = /[$^]|\\[bB]/y
const BACKREFERENCE = /\\(?:([1-9]\d*)|k<([^>]+)>)/y
const OPENING = /\((?:\?(?:(<?[=!])|(:)|<([^>]+)>))?/y
const QUANTIFIER = /(?:([*+?])|\{(\d+)(,(\d*))?\})(\?)?/y
const CLASS = /\[(?:\\.|[^\]\\])*\]/suy
const SURROGATE_PAIR = /\\ud[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}/iy
const CHARACTER = /\\(?:[pPu]\{[^}]+\}|u[\da-fA-F]{4}|x[\da-fA-F]{2}|c[a-zA-Z]|0[0-7]{0,2}|.)|./suy

/** `source` must be one that `RegExp` accepts. */
export function parsePattern(source: string): ParsedPattern {
  const groups = new Map<string, number>()
  let groupCount = 0
  let at = 0

  function take(token: RegExp): RegExpExecArray | null {
    token.lastIndex = at
    const match = token.exec(source)
    if (match) at = token.lastIndex
    return match
  }

  function choice(): PatternNode {
    const parts = [sequence()]
    while (source[at] === '|') {
      at++
      parts.push(sequence())
    }
    return parts.length === 1 ? parts[0]! : { kind: 'choice', parts }
  }

  function sequence(): PatternNode {
    const parts: PatternNode[] = []
    while (at < source.length && source[at] !== '|' && source[at] !== ')') parts.push(quantified(atom()))
    return { kind: 'sequence', parts }
  }

  function quantified(body: PatternNode): PatternNode {
    const match = take(QUANTIFIER)
    if (!match) return body
    const [, symbol, least, comma, most, lazy] = match
    const isLazy = lazy !== undefined
    if (symbol) return { kind: 'repeat', body, min: symbol === '+' ? 1 : 0, max: symbol === '?' ? 1 : Infinity, isLazy }
    const min = Number(least)
    return { kind: 'repeat', body, min, max: comma ? Number(most || Infinity) : min, isLazy }
  }

  function atom(): PatternNode {
    const anchor = take(ANCHOR)
    if (anchor) return { kind: 'anchor', source: anchor[0] }
    const reference = take(BACKREFERENCE)
    if (reference) return { kind: 'backreference', group: reference[1] ?? reference[2]! }
    const opening = take(OPENING)
    if (opening) return group(opening)
    return { kind: 'character', source: (take(CLASS) ?? take(SURROGATE_PAIR) ?? take(CHARACTER))![0] }
  }

  function group([, look, plain, name]: RegExpExecArray): PatternNode {
    if (source[at] === '?') throw new SyntaxError('inline flags are not supported')
    const number = look || plain ? 0 : ++groupCount
    if (number > 0) groups.set(String(number), number)
    if (name) groups.set(name, number)
    const body = choice()
    at++
    if (look) return { kind: 'look', body, isBehind: look.startsWith('<'), isNegated: look.endsWith('!') }
    return plain ? body : { kind: 'group', body, number }
  }

  return { root: choice(), groups }
}

/** Schemas in the wild hold escapes such as `\-`, which only the older syntax allows. */
export function lenientRegExp(source: string): RegExp {
  try {
    return new RegExp(source, 'u')
  } catch {
    return new RegExp(source)
  }
}

export function characterTest(source: string): (codePoint: number) => boolean {
  const expression = lenientRegExp(`^${source}`)
  const ascii = Array.from({ length: 128 }, (_, code) => expression.test(String.fromCharCode(code)))
  return (codePoint) => (codePoint < 128 ? ascii[codePoint]! : expression.test(String.fromCodePoint(codePoint)))
}
