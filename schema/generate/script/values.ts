/** Both ends included. */
export class IntegerRange {
  constructor(
    readonly min: bigint,
    readonly max: bigint,
  ) {}
}

/** As in Rhai, integers (bigints here) and floats are different types. Null is Rhai's `()`. */
export type ScriptValue = null | boolean | bigint | number | string | IntegerRange | readonly ScriptValue[]

/** An operation cannot take its operands. The interpreter adds the position. */
export class OperandFault extends Error {}

export function typeOf(value: ScriptValue): string {
  if (value === null) return '()'
  if (typeof value === 'object') return value instanceof IntegerRange ? 'a range' : 'an array'
  if (typeof value === 'bigint') return 'an integer'
  return typeof value === 'number' ? 'a float' : `a ${typeof value}`
}

function wrongType(wanted: string, value: ScriptValue): never {
  throw new OperandFault(`expected ${wanted}, not ${typeOf(value)}`)
}

export function asInteger(value: ScriptValue): bigint {
  return typeof value === 'bigint' ? value : wrongType('an integer', value)
}

export function asFloat(value: ScriptValue): number {
  return isNumeric(value) ? Number(value) : wrongType('a number', value)
}

export function asBoolean(value: ScriptValue): boolean {
  return typeof value === 'boolean' ? value : wrongType('true or false', value)
}

export function asString(value: ScriptValue): string {
  return typeof value === 'string' ? value : wrongType('a string', value)
}

export function asArray(value: ScriptValue): readonly ScriptValue[] {
  return Array.isArray(value) ? value : wrongType('an array', value)
}

export function asRange(value: ScriptValue): IntegerRange {
  return value instanceof IntegerRange ? value : wrongType('a range such as 1..=6', value)
}

export function checked<Value extends ScriptValue>(value: Value): Value {
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) !== value) {
    throw new OperandFault('the integer does not fit in 64 bits')
  }
  if (typeof value === 'number' && !Number.isFinite(value)) throw new OperandFault('the number is not finite')
  return value
}

export function display(value: ScriptValue): string {
  if (typeof value === 'number') return Number.isInteger(value) ? value.toFixed(1) : String(value)
  if (value === null) return ''
  return typeof value === 'object' ? wrongType('a string, number or boolean', value) : String(value)
}

/** The value as the codecs take it. */
export function toJson(value: ScriptValue): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : value
  if (value instanceof IntegerRange) throw new OperandFault('a range is not a value. Put it in rand(...)')
  return Array.isArray(value) ? value.map(toJson) : value
}

function isNumeric(value: ScriptValue): value is bigint | number {
  return typeof value === 'bigint' || typeof value === 'number'
}

export type Operator = (left: ScriptValue, right: ScriptValue) => ScriptValue

function arithmetic(integers: (a: bigint, b: bigint) => bigint, floats: (a: number, b: number) => number): Operator {
  return (a, b) =>
    checked(typeof a === 'bigint' && typeof b === 'bigint' ? integers(a, b) : floats(asFloat(a), asFloat(b)))
}

function divisor(value: bigint): bigint {
  if (value === 0n) throw new OperandFault('division by zero')
  return value
}

const sum = arithmetic(
  (a, b) => a + b,
  (a, b) => a + b,
)

function add(left: ScriptValue, right: ScriptValue): ScriptValue {
  if (typeof left === 'string' || typeof right === 'string') return display(left) + display(right)
  return Array.isArray(left) ? [...left, ...asArray(right)] : sum(left, right)
}

function order(left: ScriptValue, right: ScriptValue): number {
  const isComparable = isNumeric(left) ? isNumeric(right) : typeof left === 'string' && typeof right === 'string'
  if (!isComparable) throw new OperandFault(`cannot compare ${typeOf(left)} with ${typeOf(right)}`)
  return Number(left! > right!) - Number(left! < right!)
}

function areEqual(left: ScriptValue, right: ScriptValue): boolean {
  if (isNumeric(left) && isNumeric(right)) return order(left, right) === 0
  if (!Array.isArray(left) || !Array.isArray(right)) return left === right
  return left.length === right.length && left.every((item, index) => areEqual(item, right[index]))
}

export const OPERATORS: Readonly<Record<string, Operator>> = {
  '==': areEqual,
  '!=': (a, b) => !areEqual(a, b),
  '<': (a, b) => order(a, b) < 0,
  '<=': (a, b) => order(a, b) <= 0,
  '>': (a, b) => order(a, b) > 0,
  '>=': (a, b) => order(a, b) >= 0,
  '..': (a, b) => new IntegerRange(asInteger(a), asInteger(b) - 1n),
  '..=': (a, b) => new IntegerRange(asInteger(a), asInteger(b)),
  '+': add,
  '-': arithmetic(
    (a, b) => a - b,
    (a, b) => a - b,
  ),
  '*': arithmetic(
    (a, b) => a * b,
    (a, b) => a * b,
  ),
  '/': arithmetic(
    (a, b) => a / divisor(b),
    (a, b) => a / b,
  ),
  '%': arithmetic(
    (a, b) => a % divisor(b),
    (a, b) => a % b,
  ),
}
