/** A fault in a script or pattern, at an index into its text. */
export class SourceFault extends Error {
  constructor(
    readonly at: number,
    readonly reason: string,
  ) {
    super(`at position ${at + 1}: ${reason}`)
  }
}

export interface Token {
  readonly kind: 'literal' | 'name' | 'symbol' | 'end'
  readonly text: string
  readonly at: number
  readonly value?: bigint | number | string
}

const SPACE = /\s+|\/\/.*|\/\*.*?\*\//y
const FLOAT = /\d[\d_]*(?:\.\d[\d_]*(?:e[+-]?\d+)?|e[+-]?\d+)/iy
const INTEGER = /0x[\da-f][\da-f_]*|\d[\d_]*/iy
const NAME = /[a-z_]\w*/iy
const SYMBOL = /\.\.=?|[=!<>]=|&&|\|\||[-+*/%<>!.,;()[\]{}]/y
const TEXT = /"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'/sy
const ESCAPE = /\\(?:x([\da-fA-F]{2})|u([\da-fA-F]{4})|U(000[\da-fA-F]{5})|(.))/gs
const ESCAPED = new Map(Object.entries({ n: '\n', r: '\r', t: '\t', '\\': '\\', '"': '"', "'": "'" }))

export function tokenize(source: string): Token[] {
  const tokens: Token[] = []
  for (let at = 0; at < source.length; ) {
    const space = matchAt(SPACE, source, at)
    const token = space === undefined ? tokenAt(source, at) : undefined
    if (token) tokens.push(token)
    at += (token?.text ?? space!).length
  }
  return [...tokens, { kind: 'end', text: '', at: source.length }]
}

function matchAt(expression: RegExp, source: string, at: number): string | undefined {
  expression.lastIndex = at
  return expression.exec(source)?.[0]
}

function tokenAt(source: string, at: number): Token {
  let text = matchAt(FLOAT, source, at)
  if (text) return { kind: 'literal', text, at, value: Number(text.replaceAll('_', '')) }
  text = matchAt(INTEGER, source, at)
  if (text) return { kind: 'literal', text, at, value: BigInt(text.replaceAll('_', '')) }
  text = matchAt(TEXT, source, at)
  if (text) return { kind: 'literal', text, at, value: withoutEscapes(text.slice(1, -1), at + 1) }
  text = matchAt(NAME, source, at)
  if (text) return { kind: 'name', text, at }
  text = matchAt(SYMBOL, source, at)
  if (text) return { kind: 'symbol', text, at }
  const character = String.fromCodePoint(source.codePointAt(at)!)
  throw new SourceFault(at, `"'`.includes(character) ? 'the string is never closed' : `unexpected ${character}`)
}

function withoutEscapes(text: string, start: number): string {
  return text.replace(ESCAPE, (whole: string, x?: string, u?: string, long?: string, letter = '', offset = 0) => {
    const digits = x ?? u ?? long
    const character = digits ? String.fromCodePoint(Number.parseInt(digits, 16)) : ESCAPED.get(letter)
    if (character === undefined) throw new SourceFault(start + offset, `unknown escape ${whole}`)
    return character
  })
}
