import { expect, test } from 'vitest'
import { randomInteger, seededRandom } from '../../../base/random.js'
import { BoundedMatcher } from '../../../schema/json/bounded-matcher.js'
import { compilePattern } from '../../../schema/json/pattern.js'
import { parsePattern } from '../../../schema/json/pattern-syntax.js'

const ATOMS = ['a', 'b', '.', '\\s', '\\S', '\\d', '\\w', '[^a]', '[a-é]', '\\u{1F600}', '\\u00a0', '\\p{L}', '[^]']
const CHARACTERS = ['a', 'a', 'b', '1', ' ', '\n', '\r', '\u00a0', '\u2028', 'é', '😀']

test('every engine agrees with RegExp (seed 11)', () => {
  const random = seededRandom(11)
  const pick = (items) => items[randomInteger(random, 0, items.length - 1)]
  const several = (min, max, make) => Array.from({ length: randomInteger(random, min, max) }, make).join('')
  const quantifier = () => pick(['', '', '*', '+', '?', '{2}', '{1,2}', '*?'])
  const term = (depth) => {
    const roll = depth > 1 ? 0 : random()
    if (roll < 0.55) return pick(ATOMS) + quantifier()
    if (roll < 0.7) return pick(['^', '$', '\\b'])
    if (roll < 0.9) return `(${sequence(depth + 1)}|${sequence(depth + 1)})${quantifier()}`
    return `(${pick(['?=', '?!', '?<=', '?<!'])}${sequence(depth + 1)})`
  }
  const sequence = (depth) => several(1, 3, () => term(depth))
  for (let round = 0; round < 200; round++) {
    const source = pick(['', '^']) + sequence(0)
    const engines = [compilePattern(source), new BoundedMatcher(source, parsePattern(source))]
    for (let sample = 0; sample < 10; sample++) {
      const text = several(0, 4, () => pick(CHARACTERS))
      // Sticky, since a free search in V8 can start a lookaround inside a surrogate pair.
      const expected = new RegExp(`[^]*?(?:${source})`, 'uy').test(text)
      expect([source, text, engines.map((engine) => engine.test(text))]).toEqual([source, text, [expected, expected]])
    }
  }
})

test.each([
  ['^(["\'])\\w+\\1$', '"ab"', '"ab\''],
  ['^(?<x>a|b)\\k<x>$', 'bb', 'ab'],
  ['^(\\p{Lu}\\-)+$', 'É-', 'é-'],
  ['^((?!foo).)*$', 'x'.repeat(20_000), `${'x'.repeat(20_000)}foo`],
  ['^(ab){1001}$', 'ab'.repeat(1001), 'ab'.repeat(1000)],
  ['\\s+$', ' '.repeat(100_000), `${' '.repeat(100_000)}x`],
])('%s tells two texts apart', (source, good, bad) => {
  const pattern = compilePattern(source)
  expect([pattern.test(good), pattern.test(bad)]).toEqual([true, false])
})
