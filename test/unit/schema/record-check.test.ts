import { expect, test } from 'vitest'
import { checkRecord } from '../../../schema/record-check.js'
import { hex, topicOf, verdict } from './inline.js'

function check(schemas, key, value, rules = {}) {
  const [keyBytes, valueBytes] = [key, value].map((part) => Buffer.from(part ?? ''))
  const bytes = Buffer.concat([keyBytes, valueBytes])
  const keyLength = key === null ? -1 : keyBytes.length
  const valueLength = value === null ? -1 : valueBytes.length
  const allRules = { framing: 'auto', compacted: false, ...rules }
  return checkRecord(schemas, allRules, bytes, 0, keyLength, keyBytes.length, valueLength)
}

test('null passes as a tombstone, where the schema allows it, and where there is none', async () => {
  const strict = await topicOf({ 't-key.json': { type: 'string' }, 't-value.avsc': '"int"' })
  expect(check(strict, 'k', null)).toContain('value must not be null')
  expect(check(strict, 'k', null, { compacted: true })).toBeUndefined()
  expect(check(strict, null, hex('02'), { compacted: true })).toBe('key must not be null')
  expect(check(strict, 'k', '', { compacted: true })).toBe('value is cut short')
  const nullable = await topicOf({ 't-key.json': { type: ['string', 'null'] }, 't-value.avsc': ['null', 'int'] })
  expect(check(nullable, null, null)).toBeUndefined()
  expect(check(await topicOf({ 't-key.avsc': '"int"' }), hex('02'), null)).toBeUndefined()
  expect(check(await topicOf({ 't.avsc': '"int"' }), null, hex('02'))).toBeUndefined()
})

test('only a string key passes as plain text, and its rules still apply', async () => {
  const string = { type: 'string', pattern: '^\\d+$' }
  const schemas = await topicOf({ 't.json': { properties: { key: string, value: string } } })
  expect([check(schemas, '12', '"1"'), check(schemas, '"12"', '"1"')]).toEqual([undefined, undefined])
  expect(check(schemas, 'ab', '"1"')).toBe('key must match pattern "^\\d+$"')
  expect(check(schemas, hex('ff'), '"1"')).toBe('key must be valid UTF-8')
  expect(check(schemas, '12', '1')).toBe('value must be string')
  expect(check(await topicOf({ 't-key.json': { type: 'object' } }), 'ab', null)).toContain('key must be JSON')
})

test.each([
  ['json', { type: 'string' }],
  ['avsc', ['null', 'string']],
])('a string key in .%s is written as producers write it, and read back', async (extension, schema) => {
  const { key } = await topicOf({ [`t-key.${extension}`]: schema })
  for (const text of ['user-1', '', '123', `0${'x'.repeat(24)}`]) {
    expect(key.encode(text, 'auto').toString()).toBe(text)
    expect(key.decode(Buffer.from(text))).toBe(text)
  }
  for (const text of ['"quoted"', '\u0000']) expect(key.decode(key.encode(text, 'auto'))).toBe(text)
})

test('a pinned framing settles a key that is both text and a datum', async () => {
  const { key } = await topicOf({ 't-key.avsc': '"string"' })
  const payload = key.encode('x'.repeat(24), 'bare')
  expect(key.decode(payload, 'bare')).toBe('x'.repeat(24))
  expect(key.encode(key.decode(payload), 'auto')).toEqual(payload)
  expect(verdict(key, 'plain', 'avro-single')).toBeUndefined()
})

test('a side whose format lacks the pinned framing is bare', async () => {
  const schemas = await topicOf({ 't-key.json': { type: 'integer' }, 't-value.avsc': '"int"' })
  const [key, value] = [schemas.key, schemas.value].map((side) => side.encode(1, 'avro-single'))
  expect(key.toString()).toBe('1')
  expect(check(schemas, key, value, { framing: 'avro-single' })).toBeUndefined()
  expect(check(schemas, key, value, { framing: 'prototube' })).toContain('left over')
})
