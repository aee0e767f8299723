// Kafka reads config values with Java's parsers, which accept and print other things than JavaScript's do.

const LONGEST_LONG_DIGITS = 19
const DECIMAL_DOUBLE = /^([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?)[fd]?$/i
const HEX_DOUBLE = /^([+-]?)0x(?=\.?[\da-f])([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)[fd]?$/i
const DURATION =
  /^([+-]?)P(?!$)(?:([+-]?\d+)D)?(?:T(?!$)(?:([+-]?\d+)H)?(?:([+-]?\d+)M)?(?:([+-]?\d+)(?:[.,](\d{0,9}))?S)?)?$/i
const SECONDS_PER_UNIT = [86_400n, 3_600n, 60n, 1n]

// Loops, because a regular expression for trailing space takes quadratic time.
function strip(text: string, isSpace: (character: string) => boolean): string {
  let start = 0
  let end = text.length
  while (start < end && isSpace(text[start]!)) start++
  while (start < end && isSpace(text[end - 1]!)) end--
  return text.slice(start, end)
}

/** `String.trim`: removes control characters too, but no Unicode spaces. */
export function trim(text: string): string {
  return strip(text, (character) => character <= ' ')
}

export function splitList(text: string): string[] {
  if (text === '') return []
  return text.split(',').map((item) => strip(item, (character) => ' \t\n\v\f\r'.includes(character)))
}

/** Each script's digits are ten code points in a row, starting at a multiple of 16 or six past one. */
function toAsciiDigit(digit: string): string {
  const code = digit.charCodeAt(0)
  const startsAtMultiple = /\p{Nd}/u.test(String.fromCharCode(code & ~15))
  return String((code & 15) - (startsAtMultiple ? 0 : 6))
}

/** `Long.parseLong` and its narrower kin, which accept the digits of any script in the basic plane. */
export function parseInteger(text: string, bits: number): bigint | undefined {
  if (!/^[+-]?\d+$/.test(text) && /[^\p{Nd}+-]|[\u{10000}-\u{10ffff}]/u.test(text)) return undefined
  const significant = text.replace(/^([+-]?)0+(?=\d)/, '$1')
  if (significant.length > LONGEST_LONG_DIGITS + 1) return undefined
  const ascii = significant.replace(/[^\d+-]/g, toAsciiDigit)
  if (!/^[+-]?\d+$/.test(ascii)) return undefined
  const value = BigInt(ascii)
  return BigInt.asIntN(bits, value) === value ? value : undefined
}

/** `Double.parseDouble`. */
export function parseDouble(text: string): number | undefined {
  if (/^[+-]?(NaN|Infinity)$/.test(text)) return Number(text)
  const decimal = DECIMAL_DOUBLE.exec(text)
  if (decimal) return Number(decimal[1])
  const hex = HEX_DOUBLE.exec(text)
  if (!hex) return undefined
  const [, sign, whole, fraction = '', power] = hex
  const digits = (whole + fraction).replace(/^0+/, '')
  const kept = digits.slice(0, 32)
  const exponent = Number(power) + 4 * (digits.length - kept.length - fraction.length)
  // In two steps, because the power of two alone can be out of range when the product is not.
  const half = Math.trunc(exponent / 2)
  const magnitude =
    kept === '' ? 0 : Number(`0x${kept}`) * 2 ** half * 2 ** (Number.isFinite(half) ? exponent - half : 0)
  return sign === '-' ? -magnitude : magnitude
}

/** `Double.toString`. */
export function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value)
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0'
  const isPlain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7
  const [digits = '', exponent] = (isPlain ? String(value) : value.toExponential()).split('e')
  const mantissa = digits.includes('.') ? digits : `${digits}.0`
  return isPlain ? mantissa : `${mantissa}E${Number(exponent)}`
}

/** `Duration.parse`, in nanoseconds. */
export function parseDurationNanos(text: string): bigint | undefined {
  const match = DURATION.exec(text)
  if (!match) return undefined
  let seconds = 0n
  for (const [index, unit] of SECONDS_PER_UNIT.entries()) {
    const count = parseInteger(match[index + 2] ?? '0', 64)
    if (count === undefined) return undefined
    seconds += count * unit
  }
  if (BigInt.asIntN(64, seconds) !== seconds) return undefined
  const fraction = BigInt((match[6] ?? '').padEnd(9, '0'))
  const nanos = seconds * 1_000_000_000n + (match[5]?.startsWith('-') ? -fraction : fraction)
  return match[1] === '-' ? -nanos : nanos
}
