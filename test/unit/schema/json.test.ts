import { expect, test } from 'vitest'
import { hex, open, topicOf, valueSchema, verdict } from './inline.js'

const check = async (schema, payload) => verdict(await valueSchema('json', schema), payload)

test.each([
  [{ multipleOf: 0.01 }, '0.07', undefined],
  [{ multipleOf: 0.01 }, '0.075', 'value must be a multiple of 0.01'],
  [{ multipleOf: 1e-8 }, '1e21', undefined],
  [{ pattern: '^a\\-b$' }, '"a-b"', undefined],
  [{ pattern: '^(a+)+$' }, `"${'a'.repeat(60)}!"`, 'value must match pattern "^(a+)+$"'],
  [{ pattern: '^(?=.*\\d)(?!.*x).{4,}$' }, '"abc1"', undefined],
  [{ not: { pattern: '^(?=a)(a+)+$' } }, `"${'a'.repeat(60)}!"`, expect.stringContaining('takes too long')],
  [{ properties: { a: { pattern: 'a' }, b: { pattern: 'b' } } }, '{"a":"a","b":"a"}', 'value/b must match pattern "b"'],
  [{ maximum: 5 }, '1e400', 'value holds a number that is too large'],
  [{ type: 'string' }, hex('22ff22'), 'value must be valid UTF-8'],
  [{ type: 'string' }, '"\uFFFD"', undefined],
  [{ required: ['toString'] }, '{}', 'value/toString is required'],
  [{ additionalProperties: false }, '{"x":1}', 'value/x is not in the schema'],
  [{ enum: ['a', 1] }, '2', 'value must be one of "a", 1'],
  [{ format: 'date' }, '"2025-02-30"', 'value must match format "date"'],
  [{ format: 'url' }, '"https://example.com/a"', undefined],
  [{ format: 'house-style', id: 'x', generate: 'rand()' }, '"x"', undefined],
  [{ uniqueItems: true }, '[{"a":1,"b":2},{"b":2,"a":1.0}]', 'value must not have duplicate items'],
  [{ uniqueItems: true }, '[1,"1",[1],null]', undefined],
  [{ anyOf: [{ type: 'null' }, { properties: { a: { minimum: 0 } } }, false] }, '{"a":-1}', 'value/a must be >= 0'],
  [{}, '{"a":', 'value must be JSON (line 1, column 6: expected a value but the text ends)'],
])('%j judges a payload (%#)', async (schema, payload, expected) => {
  expect(await check(schema, payload)).toEqual(expected)
})

test.each([
  ['http://json-schema.org/draft-04/schema#', { minimum: 1, exclusiveMinimum: true }, '2', '1'],
  ['http://json-schema.org/draft-06/schema#', { exclusiveMinimum: 1 }, '2', '1'],
  ['https://json-schema.org/draft-07/schema', { items: [{ type: 'string' }] }, '["a",1]', '[1]'],
  ['https://json-schema.org/draft/2019-09/schema', { dependentRequired: { a: ['b'] } }, '{}', '{"a":1}'],
  ['https://json-schema.org/draft/2020-12/schema', { prefixItems: [{ type: 'string' }] }, '["a",1]', '[1]'],
  [undefined, { items: [{ type: 'string' }] }, '["a",1]', '[1]'],
])('the draft %s has its own keywords', async ($schema, schema, good, bad) => {
  const side = await valueSchema('json', { $schema, ...schema })
  expect([verdict(side, good), verdict(side, bad)]).toEqual([undefined, expect.any(String)])
})

test('uniqueItems does not compare every pair', async () => {
  const items = Array.from({ length: 50_000 }, (_, id) => ({ id }))
  expect(await check({ uniqueItems: true }, JSON.stringify(items))).toBeUndefined()
})

test('deep payloads and exponential schemas are refused', async () => {
  const nested = (depth) => `${'['.repeat(depth)}1${']'.repeat(depth)}`
  expect(await check({ items: { $ref: '#' } }, nested(500))).toBeUndefined()
  expect(await check({ items: { $ref: '#' } }, nested(20_000))).toContain('nested more than 512')
  const branch = { type: 'array', items: { $ref: '#' } }
  expect(await check({ anyOf: [branch, branch] }, nested(60))).toContain('takes too long')
})

test('messages are bounded and printable', async () => {
  expect(await check({ additionalProperties: false }, '{"\\u001b":1}')).toBe('value/\\u001b is not in the schema')
  const message = await check({ additionalProperties: false }, `{"${'k'.repeat(50_000)}":1}`)
  expect(message).toMatch(/^value\/k{1,100}\.\.\.k{1,100} is not in the schema$/)
})

test.each(
  [
    ['{\n"$async": true}', /^t.json:2: \$async/],
    ['{"properties":{"value":{"$async":true,"type":"string"}}}', /^t.json.*async/],
    ['{\n"properties": {\n"a": {"type": "text"}}}', /^t.json:3: properties\/a\/type must be one of "array"/],
    ['{\n"pattern": "("}', /^t.json:2: invalid pattern/],
    ['{\n\n"a" 1}', /^t.json:3: invalid JSON/],
    ['{\n"$ref": "#/$defs/gone"}', /^t.json:2: .*points at nothing/],
    ['{\n"allOf":[{"$ref": "#"}]}', /^t.json:2: .*circle/],
    ['{"$schema": "http://127.0.0.1:1/meta"}', /^t.json:1: \$schema must name/],
    [`${'{"not":'.repeat(200)}{}${'}'.repeat(200)}`, /nested more than 128/],
    [`{"title":"${'x'.repeat(1 << 20)}"}`, /larger than the limit/],
    [' ', /^t.json:1: the file is empty/],
  ].map(([text, message]) => ({ text, message })),
)('a faulty schema gives $message', async ({ text, message }) => {
  await expect(open({ 't.json': text })).rejects.toThrow(message)
})

test.each(['../a.json', '/a.json', 'file:///a.json', 'http://127.0.0.1:1/a.json', '%2e%2e/a.json'])(
  'the reference %s cannot leave the location',
  async ($ref) => {
    await expect(open({ 't.json': { $ref }, 'a.json': {} })).rejects.toThrow(/^t.json:1: .*names no file/)
  },
)

test('an envelope reaches its own definitions and other files', async () => {
  const { key, value, files } = await topicOf({
    't.json': {
      $id: 'https://example.com/schemas/t.json',
      $defs: { code: { type: 'string', pattern: '^k' } },
      properties: { key: { $ref: '#/$defs/code' }, value: { $ref: 'shared/město.json' }, meta: false },
    },
    'shared/město.json': { properties: { n: { $ref: '../n.json#/$defs/n' }, s: { $ref: 'urn:example:s' } } },
    'n.json': { $defs: { n: { minimum: 0 } } },
    's.json': { $id: 'urn:example:s', type: 'string' },
    'unrelated.json': {},
  })
  expect([verdict(key, 'k1'), verdict(key, 'x')]).toEqual([undefined, 'key must match pattern "^k"'])
  expect(verdict(value, '{"n":-1}')).toBe('value/n must be >= 0')
  expect(verdict(value, '{"s":1}')).toBe('value/s must be string')
  expect(Object.keys(files).sort()).toEqual(['n.json', 's.json', 'shared/město.json', 't.json'])
  expect(verdict((await topicOf(files)).value, '{"n":-1}')).toBe('value/n must be >= 0')
})

test('keywords of a newer draft in a referenced file are never skipped', async () => {
  const files = {
    't.json': { $schema: 'http://json-schema.org/draft-07/schema#', $ref: 'a.json' },
    'a.json': { $schema: 'https://json-schema.org/draft/2020-12/schema', prefixItems: [false] },
  }
  await expect(open(files)).rejects.toThrow('Give both the same $schema')
})

test('encoding validates, and keeps large integers', async () => {
  const side = await valueSchema('json', { properties: { id: { type: 'integer', minimum: 0 } } })
  expect(side.decode(side.encode({ id: 2n ** 63n - 1n }, 'auto'))).toEqual({ id: 2n ** 63n - 1n })
  expect(() => side.encode({ id: -1 }, 'auto')).toThrow('value/id must be >= 0')
  expect(() => side.encode({ other: Number.NaN }, 'auto')).toThrow('value/other must be a finite number')
})
