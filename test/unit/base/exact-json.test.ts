import fc from 'fast-check'
import { expect, test } from 'vitest'
import { lineOfJsonPath, parseExactJson, stringifyExactJson } from '../../../base/exact-json.js'

test('integers beyond 2^53 stay exact', () => {
  const text = '[9007199254740991,9007199254740993,-9223372036854775808,0.5,"12345678901234567890",-0]'
  const value = [2 ** 53 - 1, 2n ** 53n + 1n, -(2n ** 63n), 0.5, '12345678901234567890', -0]
  expect(parseExactJson(text)).toEqual(value)
  expect(stringifyExactJson(value)).toBe(text)
})

test.each([
  ['{\n  "a": 1,\n}', "line 3, column 1: expected a name in double quotes but found '}'"],
  ['[1 2]', "line 1, column 4: expected ',' or ']' but found '2'"],
  ['"a\nb"', 'line 1, column 3: expected a closing quote but found a line break'],
  ['"\\d"', 'line 1, column 2: invalid escape'],
  ['', 'line 1, column 1: expected a value but the text ends'],
  ['[1e400]', 'line 1, column 2: the number is too large'],
])('%j is refused with its place', (text, message) => {
  expect(() => parseExactJson(text)).toThrow(message)
})

test('depth is bounded both ways', () => {
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth)
  expect(stringifyExactJson(parseExactJson(nested(512)))).toBe(nested(512))
  expect(() => parseExactJson(nested(513))).toThrow('nested more than 512')
  const circular = []
  circular.push(circular)
  expect(() => stringifyExactJson(circular)).toThrow('circular')
})

test.each(['1', '99999999999999999999'])('__proto__ is an ordinary member beside %s', (number) => {
  const text = `{"__proto__":{"x":${number}}}`
  expect(Object.getPrototypeOf(parseExactJson(text))).toBe(Object.prototype)
  expect(stringifyExactJson(parseExactJson(text))).toBe(text)
})

test('a path gives its line', () => {
  expect(lineOfJsonPath('{"b":{"a":1},\n"a":[0,\n{"c":1}]}', ['a', 1, 'missing'])).toBe(3)
})

test('the exact parser and writer agree with JSON (seed 7)', () => {
  const rounded = (_, value) => (typeof value === 'bigint' ? Number(value) : value)
  const agrees = (text) => {
    const [value] = parseExactJson(`[${text},12345678901234567890]`)
    expect(JSON.stringify(value, rounded)).toBe(text)
    expect(stringifyExactJson(JSON.parse(text))).toBe(text)
  }
  fc.assert(fc.property(fc.json({ stringUnit: 'binary' }), agrees), { seed: 7, numRuns: 200 })
})
