import { describe, expect, test } from 'vitest'
import { seededRandom } from '../../../base/random.js'
import { Draw } from '../../../schema/generate/draw.js'
import { compileValuePattern } from '../../../schema/generate/plan/compile-pattern.js'
import { compileScript } from '../../../schema/generate/script/compile-script.js'
import { SourceFault } from '../../../schema/generate/script/tokens.js'
import { mutateBytes } from '../../support/random-schemas.js'
import { distinct } from './samples.js'

const seed = 11
const run = (make, index = 0) => make(new Draw().start(seed, 0, index, 1234))
const outcomes = (make) => distinct(Array.from({ length: 100 }, (_, index) => run(make, index)))

const SCRIPTS: [string, unknown[]][] = [
  ['1 + 2 * 3 - -4 % 3', [8]],
  ['7 / 2', [3]],
  ['7 / 2.0', [3.5]],
  ['9_007_199_254_740_993', [9007199254740993n]],
  [`"a\\"\\u00e9" + ' ' + 1 + 2.0 + true`, ['a"é 12.0true']],
  ['if 1 > 2 { "a" } else if 2 == 2.0 && !false { "b" } else { "c" }', ['b']],
  ['true || 1 / 0 == 1', [true]],
  ['rand(1..4)', [1, 2, 3]],
  ['rand(-1..=1 + 1)', [-1, 0, 1, 2]],
  ['rand_float(2.0, 4.0).to_int()', [2, 3]],
  ['rand_bool()', [false, true]],
  ['rand_bool(0.0)', [false]],
  ['["x", "y",].sample().to_upper()', ['X', 'Y']],
  ['[1, 2, 3].shuffle()[-1]', [1, 2, 3]],
  ['([1, 2] + [3]).sample(2).len()', [2]],
]

const PATTERNS: [string, unknown[]][] = [
  ['{string}[P-]{1}[a | b]{2}', ['P-aa', 'P-ab', 'P-ba', 'P-bb']],
  ['{string}[a]{1}[ ]{1}[b]{1}', ['a b']],
  ['{int}[0-9]{1}', [0, 1, 2, 3, 4, 5, 6, 7, 8, 9]],
  ['{long}[timestamp_ms()]{1}', [1234]],
  ['{long}[9]{18}', [999999999999999999n]],
  ['{double}[-]{1}[1]{1}[.]{1}[5]{1}', [-1.5]],
  ['{boolean}[true|false]{1}', [false, true]],
]

describe('scripts', () => {
  test.each(SCRIPTS)('%s', (source, expected) => {
    expect(outcomes(compileScript(source))).toEqual(expected)
  })

  test.each([
    ['', 'position 1: expected a value, not the end'],
    ['1 + "a', 'position 5: the string is never closed'],
    ['frist_name()', 'first_name'],
    ['"a".constructor("return 1")', 'position 5: there is no function constructor'],
    ['rand(3..3)', 'position 1: the range is empty'],
    ['rand_float(1.0)', 'rand_float takes 0 or 2 values, not 1'],
    ['if 1 { 2 }', 'expected true or false, not an integer'],
    ['9223372036854775807 + 1', 'position 21: the integer does not fit in 64 bits'],
    ['('.repeat(10_000), 'nested more than 64 deep'],
    [`1${'+1'.repeat(10_000)}`, 'more than 500 operations'],
  ])('fault %#', (source, reason) => {
    expect(() => run(compileScript(source))).toThrow(reason)
  })
})

describe('patterns of plans', () => {
  test.each(PATTERNS)('%s', (source, expected) => {
    expect(outcomes(compileValuePattern(source))).toEqual(expected)
  })

  test('classes and functions', () => {
    const text = run(compileValuePattern('{string}[a-z]{3}[A-Z]{3}[a-Z]{40}[uuid()]{1}'))
    expect(text).toMatch(/^[a-z]{3}[A-Z]{3}(?=.{0,39}[A-Z])[a-zA-Z]{40}[\da-f-]{36}$/)
    expect(run(compileValuePattern('{bytes}[é]{1}'))).toEqual(Buffer.from('é'))
  })

  test.each([
    ['{text}[a]{1}', 'position 1: expected a type in braces'],
    ['{string}[a]{1}[b]', 'position 15: expected [choices]{count}'],
    ['{string}[now()]{1}', 'there is no now()'],
    ['{string}[a]{99999999999}', 'too long'],
    ['{int}[9]{10}', 'it made "9999999999", which is no int'],
  ])('%s is refused', (source, reason) => {
    expect(() => run(compileValuePattern(source))).toThrow(reason)
  })
})

test.each([
  ['script', compileScript, SCRIPTS],
  ['pattern', compileValuePattern, PATTERNS],
])(`a mutated %s gives a value, or a fault with its position (seed ${seed})`, (_, compile, cases) => {
  const random = seededRandom(seed)
  const alphabet = Buffer.from('()[]{}"\'\\.,|=-+*/!0199e_x \né')
  const counts = { values: 0, faults: 0 }
  for (let round = 0; round < 5000; round++) {
    const source = mutateBytes(random, Buffer.from(cases[round % cases.length][0]), alphabet).toString()
    try {
      expect(run(compile(source)), source).not.toBeUndefined()
      counts.values++
    } catch (error) {
      if (!(error instanceof SourceFault) || !(error.at <= source.length)) throw new Error(source, { cause: error })
      counts.faults++
    }
  }
  expect(Math.min(counts.values, counts.faults)).toBeGreaterThan(100)
})
