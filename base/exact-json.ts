import { lineAt } from './text.js'

/** The deepest nesting of arrays and objects that is read or written. Code that recurses over the result is safe. */
export const MAX_JSON_DEPTH = 512

/** Converting longer runs of digits takes more than linear time. */
const MAX_INTEGER_DIGITS = 4096

export class JsonSyntaxError extends Error {
  override readonly name = 'JsonSyntaxError'

  constructor(
    readonly line: number,
    readonly column: number,
    readonly reason: string,
  ) {
    super(`line ${line}, column ${column}: ${reason}`)
  }
}

// What JSON.parse would round, or turn into Infinity. A match inside a string only costs the slower path.
const MAYBE_INEXACT = /(?:^|[\s,:[])-?(?:\d{16}|\d+(?:\.\d+)?[eE]\+?\d{3})/
const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y
const LITERALS = [
  ['true', true],
  ['false', false],
  ['null', null],
] as const

/** `JSON.parse`, but integers beyond 2^53 become bigints. Throws a `JsonSyntaxError`. */
export function parseExactJson(text: string): unknown {
  if (MAYBE_INEXACT.test(text) || mayBeTooDeep(text)) return new Parser(text).document()
  try {
    return JSON.parse(text)
  } catch {
    // The engine's message has no line, and differs between versions of Node.
    return new Parser(text).document()
  }
}

/** The line on which the member at `path` starts, or else its nearest ancestor. `text` must be valid JSON. */
export function lineOfJsonPath(text: string, path: readonly (string | number)[]): number {
  const parser = new Parser(text, path.map(String))
  parser.document()
  return lineAt(text, parser.soughtAt)
}

/** `JSON.stringify`, but bigints are written as integers and negative zero keeps its sign. */
export function stringifyExactJson(value: unknown): string {
  return write(value, 0) ?? 'null'
}

/** Sets an own property, even one named `__proto__`. */
export function setOwn(target: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== '__proto__') target[key] = value
  else Object.defineProperty(target, key, { value, enumerable: true, writable: true, configurable: true })
}

export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]'
}

function mayBeTooDeep(text: string): boolean {
  if (text.length <= 2 * MAX_JSON_DEPTH) return false
  let depth = 0
  let inString = false
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code === 0x22) inString = !inString
    else if (inString) at += code === 0x5c ? 1 : 0
    else if (code === 0x5d || code === 0x7d) depth--
    else if ((code === 0x5b || code === 0x7b) && ++depth > MAX_JSON_DEPTH) return true
  }
  return false
}

function write(input: unknown, depth: number): string | undefined {
  const value = hasToJson(input) ? input.toJSON() : input
  if (typeof value === 'bigint') return String(value)
  if (Object.is(value, -0)) return '-0'
  if (typeof value !== 'object' || value === null) return JSON.stringify(value)
  if (depth >= MAX_JSON_DEPTH) throw new RangeError(`The value is circular or over ${MAX_JSON_DEPTH} levels deep`)
  if (Array.isArray(value)) return `[${Array.from(value, (item) => write(item, depth + 1) ?? 'null').join(',')}]`
  let members = ''
  for (const [key, member] of Object.entries(value)) {
    const text = write(member, depth + 1)
    if (text !== undefined) members += `${members === '' ? '' : ','}${JSON.stringify(key)}:${text}`
  }
  return `{${members}}`
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === 'object' && value !== null && 'toJSON' in value && typeof value.toJSON === 'function'
}

class Parser {
  soughtAt = 0
  private at = 0

  constructor(
    private readonly text: string,
    private readonly sought: readonly string[] = [],
  ) {}

  document(): unknown {
    const value = this.value(0, this.sought.length > 0)
    if (this.peek() !== undefined) this.unexpected('the end of the text')
    return value
  }

  private value(depth: number, isSought: boolean): unknown {
    const first = this.peek()
    if (isSought) this.soughtAt = this.at
    if (first === '"') return this.string()
    if (first === '{' || first === '[') {
      if (depth >= MAX_JSON_DEPTH) this.fail(`nested more than ${MAX_JSON_DEPTH} levels deep`)
      this.at++
      return first === '{' ? this.object(depth, isSought) : this.array(depth, isSought)
    }
    for (const [word, value] of LITERALS) {
      if (!this.text.startsWith(word, this.at)) continue
      this.at += word.length
      return value
    }
    return this.number()
  }

  private object(depth: number, isSought: boolean): Record<string, unknown> {
    const object: Record<string, unknown> = {}
    if (this.take('}')) return object
    do {
      if (this.peek() !== '"') this.unexpected('a name in double quotes')
      const key = this.string()
      if (!this.take(':')) this.unexpected("':'")
      setOwn(object, key, this.value(depth + 1, isSought && this.sought[depth] === key))
    } while (this.take(','))
    if (!this.take('}')) this.unexpected("',' or '}'")
    return object
  }

  private array(depth: number, isSought: boolean): unknown[] {
    const items: unknown[] = []
    if (this.take(']')) return items
    do {
      items.push(this.value(depth + 1, isSought && this.sought[depth] === String(items.length)))
    } while (this.take(','))
    if (!this.take(']')) this.unexpected("',' or ']'")
    return items
  }

  private string(): string {
    const start = this.at++
    for (let code = this.text.charCodeAt(this.at); code !== 0x22; code = this.text.charCodeAt(this.at)) {
      if (!(code >= 0x20)) this.unexpected('a closing quote')
      if (code !== 0x5c) {
        this.at++
        continue
      }
      ESCAPE.lastIndex = this.at
      if (!ESCAPE.test(this.text)) this.fail('invalid escape; write a backslash as \\\\')
      this.at = ESCAPE.lastIndex
    }
    return JSON.parse(this.text.slice(start, ++this.at))
  }

  private number(): number | bigint {
    NUMBER.lastIndex = this.at
    const [digits, fraction, exponent] = NUMBER.exec(this.text) ?? this.unexpected('a value')
    const value = Number(digits)
    const isBig = fraction === undefined && exponent === undefined && !Number.isSafeInteger(value)
    if (isBig ? digits.length > MAX_INTEGER_DIGITS : !Number.isFinite(value)) this.fail('the number is too large')
    this.at += digits.length
    return isBig ? BigInt(digits) : value
  }

  /** Skips white space, and gives the character after it. */
  private peek(): string | undefined {
    let next = this.text[this.at]
    while (next === ' ' || next === '\n' || next === '\r' || next === '\t') next = this.text[++this.at]
    return next
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false
    this.at++
    return true
  }

  private unexpected(expected: string): never {
    const code = this.text.codePointAt(this.at)
    if (code === undefined) this.fail(`expected ${expected} but the text ends`)
    const isVisible = code > 0x20 && code < 0x7f
    const found = isVisible ? `'${this.text[this.at]}'` : `U+${code.toString(16).toUpperCase().padStart(4, '0')}`
    this.fail(`expected ${expected} but found ${code === 0x0a || code === 0x0d ? 'a line break' : found}`)
  }

  private fail(reason: string): never {
    const lineStart = this.text.slice(0, this.at).lastIndexOf('\n') + 1
    throw new JsonSyntaxError(lineAt(this.text, this.at), this.at - lineStart + 1, reason)
  }
}
