import { expect, test } from 'vitest'
import { hex, open, topicOf, valueSchema, verdict } from './inline.js'

const imports = ['timestamp', 'struct', 'any', 'wrappers'].map((name) => `import "google/protobuf/${name}.proto";`)
const side = await valueSchema(
  'proto',
  `syntax = "proto3"; ${imports.join(' ')}
  message M {
    int32 n = 1; string first_name = 2; repeated sint32 list = 3; map<string, M> children = 4; M next = 5;
    uint64 big = 6; Color color = 7; google.protobuf.Timestamp at = 8; google.protobuf.Struct extra = 9;
    oneof choice { bytes raw = 10; double real = 11; }
    google.protobuf.Any any = 12; google.protobuf.Int32Value maybe = 13;
  }
  enum Color { NONE = 0; RED = 1; }`,
)

test.each(
  [
    ['0a00', 'value/n has the wrong wire type'],
    ['1202ff61', 'value/first_name must be valid UTF-8'],
    ['120561', 'value/first_name is cut short'],
    ['1a0180', 'value/list is cut short'],
    ['2203 0a01ff', 'value/children/key must be valid UTF-8'],
    ['2a01 08 01', 'value/next/n is cut short'],
    ['08ffffffffffffffffff7f', '64 bits'],
    ['0001', 'numbered 0'],
    ['a406', 'stray wire type 4'],
    ['a306'.repeat(20_000), 'nested more than 100'],
  ].map(([bytes, message]) => ({ bytes, message })),
)('bad bytes give $message', ({ bytes, message }) => {
  expect(verdict(side, hex(bytes))).toContain(message)
})

test.each([
  ['', {}],
  ['3809', { color: 9 }],
  ['120161', { firstName: 'a' }],
  ['1a020102', { list: [-1, 1] }],
  ['30ffffffffffffffffff01', { big: '18446744073709551615' }],
  ['42020801', { at: '1970-01-01T00:00:01Z' }],
  ['6a00', { maybe: 0 }],
  ['0801 a00605', { n: 1, $protobuf: 'CAGgBgU=' }],
  ['2a04 a306a406', { next: {}, $protobuf: 'KgSjBqQG' }],
  ['4207 08ffffffffff7f', { $protobuf: 'QgcI//////9/' }],
  ['6208 0a03612f58 120101', { $protobuf: 'YggKA2EvWBIBAQ==' }],
])('%s is %j both ways', (bytes, value) => {
  expect(side.decode(hex(bytes))).toEqual(value)
  expect(side.encode(value, 'auto')).toEqual(hex(bytes))
})

test('both spellings, bigints and unpacked lists are read', () => {
  const value = { first_name: 'a', big: 2n ** 63n + 1n, extra: { a: [1, null] } }
  const expected = { firstName: 'a', big: '9223372036854775809', extra: { a: [1, null] } }
  expect(side.decode(side.encode(value, 'auto'))).toEqual(expected)
  expect(side.decode(hex('1801 1802'))).toEqual({ list: [-1, 1] })
})

test.each([
  [{ firstNme: 'a' }, 'value/firstNme is not in the schema. Did you mean "firstName"?'],
  [{ children: { a: { list: [1, 'x'] } } }, 'value/children/a/list/1 must be a valid sint32'],
  [{ n: 2 ** 31 }, 'value/n must be a valid int32 (out of range'],
  [{ color: 'BLUE' }, 'value/color must be one of NONE, RED'],
  [{ at: 'today' }, 'value/at must be a valid Timestamp'],
  [{ raw: 'AA==', real: 1 }, 'multiple values for oneof choice'],
  [{ n: 2, $protobuf: 'CAGgBgU=' }, 'value/$protobuf disagrees'],
  ['text', 'value must be an object'],
])('%j is not encoded', (value, message) => {
  expect(() => side.encode(value, 'auto')).toThrow(message)
})

test('proto2 has required fields and groups', async () => {
  const text = 'syntax = "proto2"; message M { required int32 a = 1; optional group G = 2 { required int32 b = 3; } }'
  const old = await valueSchema('proto', text)
  const verdicts = ['0801 13180114', '', '0801 1314'].map((bytes) => verdict(old, hex(bytes)))
  expect(verdicts).toEqual([undefined, 'value/a is required', 'value/g/b is required'])
  expect(() => old.encode({}, 'auto')).toThrow('value/a is required')
  expect(() => old.encode({ a: 1, g: {} }, 'auto')).toThrow('value/g/b is required')
})

test('prototube wraps the message', () => {
  const framed = (version, event) => hex(`50425442 18 08${version} 1001 1805 2210${'ab'.repeat(16)} ${event}`)
  expect(side.decode(framed('01', '020807'))).toEqual({ n: 7 })
  expect(verdict(side, framed('02', '020807'))).toContain('prototube version 1, not 2')
  expect(verdict(side, framed('01', '020a00'))).toContain('value/n has the wrong wire type')
  expect(verdict(side, framed('01', '02080700'))).toContain('left over')
  expect(verdict(side, side.encode({ n: 7 }, 'prototube'), 'prototube')).toBeUndefined()
  expect(verdict(side, hex('0807'), 'prototube')).toContain('must have the prototube framing')
})

test('an envelope with custom options and imports loads', async () => {
  const catalog = await open({
    't.proto': `syntax = 'proto3'; package shop;
      import "google/protobuf/descriptor.proto"; import "google/protobuf/api.proto";
      import "kinds.proto"; import "shared/place.proto";
      extend google.protobuf.FieldOptions { Hint generate = 51215; }
      message Hint { string script = 1; }
      message Key { int32 id = 1 [(generate).script = "rand(1..=9)"]; }
      message Value {
        repeated Kind kinds = 1 [(generate).repeated = {script: "industry()", range: {min: 1, max: 3}}];
        Place place = 2;
      }`,
    'kinds.proto': 'syntax = "proto3"; enum Kind { A = 0; B = 1; }',
    'shared/place.proto': 'syntax = "proto3"; import "kinds.proto"; message Place { Kind kind = 1; }',
  })
  expect(catalog.topics()).toEqual(['t'])
  const { key, value } = await topicOf(catalog.forTopic('t').files)
  expect(key.encode({ id: 1 }, 'auto')).toEqual(hex('0801'))
  expect(value.encode({ kinds: ['B'], place: { kind: 'B' } }, 'auto')).toEqual(hex('0a0101 12020801'))
})

test('the first message is the file’s own, not an import’s', async () => {
  const { key, value } = await topicOf({
    't.proto': 'syntax = "proto3"; import "a.proto"; message Zed { Value v = 2; } message Abe {}',
    'a.proto': 'syntax = "proto3"; message Value { int32 n = 1; }',
  })
  expect([key, value.decode(hex('1200'))]).toEqual([undefined, { v: {} }])
})

test.each([
  ['message M {\nint32 a = ;\n}', /^t.proto:3: illegal/],
  ['message M {\nGone a = 1;\n}', /^t.proto:3: .*Gone/],
  ['message M {\nint32 a = 1;\nint32 b = 1;\n}', /^t.proto:4: duplicate id 1/],
  ['message M {\nint32 a = 0;\n}', /^t.proto:3: .*field number/],
  ['import "../a.proto";', /^t.proto:2: the import/],
  ['import "/a.proto";', /^t.proto:2: the import/],
  ['message M {'.repeat(200), /^t.proto.*depth/],
  ['', /^t.proto:1: the file declares no message/],
])('a faulty file is placed (%#)', async (body, message) => {
  const files = { 't.proto': `syntax = "proto3";\n${body}`, 'a.proto': 'syntax = "proto3"; message A {}' }
  await expect(open(files)).rejects.toThrow(message)
})

test('a map entry may leave out its value, unless that has required fields', async () => {
  const text =
    'syntax = "proto2"; message M { map<int32, R> a = 1; map<int32, M> b = 2; } message R { required int32 x = 1; }'
  const schema = await valueSchema('proto', text)
  expect(verdict(schema, hex('0a02 0801'))).toBe('value/a/value is required')
  expect(verdict(schema, hex('0a06 0801 12020801'))).toBeUndefined()
  expect(verdict(schema, hex('1202 0801'))).toBeUndefined()
})
