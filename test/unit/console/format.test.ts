import { expect, test } from 'vitest'
import { hexDump, indentJson, ranges, time } from '../../../console/format.js'

test('JSON is laid out without changing a number or a string', () => {
  const value = { 'a,"{': ['x\\', {}, [], null, -1.5], b: { c: true } }
  expect(indentJson(JSON.stringify(value))).toBe(JSON.stringify(value, null, 2))
  expect(indentJson('[9007199254740993,"cut, sh')).toBe('[\n  9007199254740993,\n  "cut, sh')
})

test('bytes, partitions and impossible times are legible', () => {
  expect(hexDump('00414243ff')).toMatch(/^000000 {2}00 41 42 43 ff +\.ABC\.$/)
  expect(ranges([0, 1, 2, 5, 7, 8])).toBe('0-2, 5, 7-8')
  expect([time(-1), time(9e15)]).toEqual(['none', '9000000000000000'])
})
