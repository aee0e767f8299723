import { suggestion } from '../../../base/nearest.js'
import type { Maker } from '../draw.js'
import { FUNCTIONS } from './functions.js'
import { SourceFault, type Token, tokenize } from './tokens.js'
import {
  asArray,
  asBoolean,
  asFloat,
  asInteger,
  checked,
  OPERATORS,
  OperandFault,
  type ScriptValue,
  toJson,
} from './values.js'

// With no loops or variables, these limits bound a script's time and memory too.
const MAX_CHARACTERS = 65_536
const MAX_NESTING = 64
const MAX_OPERATIONS = 500

/** Loosest first. */
const PRECEDENCE = [['||'], ['&&'], ['==', '!='], ['<', '<=', '>', '>='], ['..', '..='], ['+', '-'], ['*', '/', '%']]

type Expression = Maker<ScriptValue>

/** Turns a Rhai expression into closures; none of its text is run as code. It and its result throw a `SourceFault`. */
export function compileScript(source: string): Maker {
  if (source.length > MAX_CHARACTERS) throw new SourceFault(MAX_CHARACTERS, 'the script is too long')
  const expression = new Parser(tokenize(source)).script()
  return placed(0, (draw) => toJson(expression(draw)))
}

function placed<Value>(at: number, run: Maker<Value>): Maker<Value> {
  return (draw) => {
    try {
      return run(draw)
    } catch (error) {
      throw error instanceof OperandFault ? new SourceFault(at, error.message) : error
    }
  }
}

class Parser {
  private index = 0
  private nesting = 0
  private operations = 0

  constructor(private readonly tokens: readonly Token[]) {}

  script(): Expression {
    const expression = this.expression()
    this.take(';')
    if (this.next.kind !== 'end') throw this.unexpected('the end')
    return expression
  }

  private get next(): Token {
    return this.tokens[this.index]!
  }

  private take(...texts: string[]): Token | undefined {
    return texts.includes(this.next.text) ? this.tokens[this.index++] : undefined
  }

  private expect(text: string): void {
    if (!this.take(text)) throw this.unexpected(text)
  }

  private unexpected(wanted: string): SourceFault {
    return new SourceFault(this.next.at, `expected ${wanted}, not ${this.next.text.slice(0, 40) || 'the end'}`)
  }

  private operation({ at }: Token, run: Expression): Expression {
    if (++this.operations > MAX_OPERATIONS) throw new SourceFault(at, `more than ${MAX_OPERATIONS} operations`)
    return placed(at, run)
  }

  private deeper(parse: () => Expression): Expression {
    if (++this.nesting > MAX_NESTING) throw new SourceFault(this.next.at, `nested more than ${MAX_NESTING} deep`)
    const expression = parse()
    this.nesting--
    return expression
  }

  private expression(): Expression {
    return this.deeper(() => this.binary(0))
  }

  private binary(level: number): Expression {
    const symbols = PRECEDENCE[level]
    if (!symbols) return this.unary()
    let left = this.binary(level + 1)
    for (let token = this.take(...symbols); token; token = this.take(...symbols)) {
      left = this.operation(token, combine(token.text, left, this.binary(level + 1)))
    }
    return left
  }

  private unary(): Expression {
    const token = this.take('-', '+', '!')
    if (!token) return this.postfix()
    const operand = this.deeper(() => this.unary())
    return this.operation(token, (draw) => {
      const value = operand(draw)
      if (token.text === '!') return !asBoolean(value)
      const number = typeof value === 'bigint' ? value : asFloat(value)
      return token.text === '-' ? checked(-number) : number
    })
  }

  private postfix(): Expression {
    let value = this.primary()
    for (let token = this.take('.', '['); token; token = this.take('.', '[')) {
      value = token.text === '.' ? this.call([value]) : this.item(token, value)
    }
    return value
  }

  private item(token: Token, array: Expression): Expression {
    const index = this.expression()
    this.expect(']')
    return this.operation(token, (draw) => {
      const item = asArray(array(draw)).at(Number(asInteger(index(draw))))
      if (item === undefined) throw new OperandFault('the index is outside the array')
      return item
    })
  }

  private primary(): Expression {
    const token = this.next
    if (token.kind === 'literal') {
      this.index++
      return placed(token.at, () => checked(token.value!))
    }
    if (this.take('true', 'false')) return () => token.text === 'true'
    if (this.take('if')) return this.conditional(token)
    if (this.take('[')) {
      const items = this.list(']')
      return (draw) => items.map((item) => item(draw))
    }
    if (this.take('(')) return this.enclosed(')')
    if (token.kind === 'name') return this.call([])
    throw this.unexpected('a value')
  }

  private enclosed(closing: string): Expression {
    if (this.take(closing)) return () => null
    const inner = this.expression()
    this.expect(closing)
    return inner
  }

  private block(): Expression {
    this.expect('{')
    return this.enclosed('}')
  }

  private conditional(token: Token): Expression {
    const condition = this.expression()
    const then = this.block()
    let otherwise: Expression = () => null
    if (this.take('else')) otherwise = this.next.text === 'if' ? this.deeper(() => this.primary()) : this.block()
    return this.operation(token, (draw) => (asBoolean(condition(draw)) ? then(draw) : otherwise(draw)))
  }

  private list(closing: string): Expression[] {
    const items: Expression[] = []
    while (!this.take(closing)) {
      items.push(this.expression())
      if (!this.take(',') && this.next.text !== closing) throw this.unexpected(`a comma or ${closing}`)
    }
    return items
  }

  private call(receiver: readonly Expression[]): Expression {
    const token = this.next
    if (token.kind !== 'name') throw this.unexpected('the name of a function')
    const name = token.text.slice(0, 40)
    const forms = FUNCTIONS.get(name)
    this.index++
    if (!forms) {
      const advice = this.next.text === '(' ? '' : ' A script is one expression, and text needs quotes.'
      throw new SourceFault(token.at, `there is no function ${name}.${suggestion(name, FUNCTIONS.keys()) || advice}`)
    }
    this.expect('(')
    const operands = [...receiver, ...this.list(')')]
    const run = forms[operands.length]
    if (!run) {
      throw new SourceFault(token.at, `${name} takes ${Object.keys(forms).join(' or ')} values, not ${operands.length}`)
    }
    return this.operation(token, (draw) => run(draw, ...operands.map((operand) => operand(draw))))
  }
}

function combine(symbol: string, left: Expression, right: Expression): Expression {
  if (symbol === '&&') return (draw) => asBoolean(left(draw)) && asBoolean(right(draw))
  if (symbol === '||') return (draw) => asBoolean(left(draw)) || asBoolean(right(draw))
  const operator = OPERATORS[symbol]!
  return (draw) => operator(left(draw), right(draw))
}
