import { deflateRawSync } from 'node:zlib'
import { crc32 } from '@node-rs/crc32'
import avsc from 'avsc'
import { compressSync } from 'snappy'
import { expect, test } from 'vitest'
import { hex, open, record, topicOf, valueSchema, verdict } from './inline.js'

const avro = (schema) => valueSchema('avsc', JSON.stringify(schema))
const logical = (type, logicalType, more = {}) => ({ type, logicalType, ...more })
const ints = { type: 'array', items: 'int' }
const money = logical('bytes', 'decimal', { precision: 4, scale: 2 })

test.each([
  [ints, 'feffffff0f', 'claims more items'],
  [{ type: 'map', values: 'int' }, 'feffffff0f', 'claims more items'],
  [{ type: 'array', items: 'null' }, '80dac40900', 'claims more items'],
  ['int', '8080808020', '32 bits'],
  ['long', 'ffffffffffffffffff02', '64 bits'],
  ['string', '02ff', 'UTF-8'],
  ['string', '01', 'negative length'],
  ['boolean', '02', 'boolean'],
  [logical('string', 'uuid'), '0278', 'UUID'],
  [ints, '017e0200', 'wrong size'],
  ['int', '0000', '1 byte left over'],
  [['null', 'int'], '04', 'union branch 2'],
  [money, '042710', 'at most 4 digits'],
  [money, '04d8f0', 'at most 4 digits'],
  [record('R', { a: { type: 'map', values: record('S', { b: 'double' }) } }), '02026b00', 'value/a/k/b is cut short'],
  [record('R', { next: ['null', 'R'] }), `${'02'.repeat(20_000)}00`, 'nested more than 250'],
])('%j refuses bad bytes (%#)', async (schema, bytes, message) => {
  const side = await avro(schema)
  expect(verdict(side, hex(bytes))).toContain(message)
  expect(() => side.decode(hex(bytes))).toThrow(message)
})

test.each([
  ['long', '8180808080808010', -(2 ** 52) - 1],
  ['long', '8280808080808020', 2n ** 53n + 1n],
  ['long', 'ffffffffffffffffff01', -(2n ** 63n)],
  ['float', 'cdcccc3d', 0.1],
  ['double', '000000000000f07f', 'Infinity'],
  ['bytes', '0400ff', '\u0000\u00ff'],
  [money, '04270f', '99.99'],
  [money, '04d8f1', '-99.99'],
  [money, '02fb', '-0.05'],
  [logical('int', 'date'), '01', '1969-12-31'],
  [logical('int', 'date'), 'feffffff0f', 2 ** 31 - 1],
  [logical('int', 'time-millis'), 'd20f', '00:00:01.001'],
  [logical('long', 'timestamp-micros'), '01', '1969-12-31T23:59:59.999999Z'],
  [logical('long', 'local-timestamp-nanos'), '02', '1970-01-01T00:00:00.000000001'],
  [logical('fixed', 'uuid', { name: 'U', size: 16 }), 'ab'.repeat(16), 'abababab-abab-abab-abab-abababababab'],
  [['null', 'string'], '020261', 'a'],
  [['int', 'long'], '0202', { long: 1 }],
  [['string', { type: 'map', values: 'string' }], '02 02 0c737472696e67 0261 00', { map: { string: 'a' } }],
  [{ type: 'map', values: 'int' }, '02 125f5f70726f746f5f5f 02 00', JSON.parse('{"__proto__":1}')],
])('%j: %s goes both ways', async (schema, bytes, value) => {
  const side = await avro(schema)
  expect(side.decode(hex(bytes))).toEqual(value)
  expect(side.encode(value, 'auto')).toEqual(hex(bytes))
})

test.each([
  [['null', 'string'], { string: 'a' }, 'a'],
  [['float', 'double'], 0.1, 0.1],
  [['null', 'long'], '9007199254740993', 2n ** 53n + 1n],
  [[record('A', { x: 'int' }), record('B', { x: 'string' })], { x: 's' }, { B: { x: 's' } }],
  [money, 1.5, '1.50'],
  [money, '\u0004\u00d2', '12.34'],
  [logical('long', 'timestamp-millis'), '2025-01-01 01:30+01:30', '2025-01-01T00:00:00.000Z'],
  [logical('long', 'timestamp-millis'), new Date(5), '1970-01-01T00:00:00.005Z'],
  [record('R', { a: ['string', 'null'] }), {}, { a: null }],
])('%j reads %j as people write it', async (schema, value, expected) => {
  const side = await avro(schema)
  expect(side.decode(side.encode(value, 'bare'))).toEqual(expected)
})

test.each([
  [record('R', { age: 'int' }), { age: 1, agee: 2 }, 'value/agee is not in the schema. Did you mean "age"?'],
  [record('R', { age: 'int' }), {}, 'value/age is required'],
  [['null', record('R', { a: ints })], { a: [1, 1.5] }, 'value/a/1 must be an integer'],
  ['int', 2 ** 31, 'must fit in 32 bits'],
  ['long', 1e18, 'too large to be exact'],
  ['float', 1e39, 'too large for a float'],
  ['string', '\ud800', 'valid Unicode'],
  [money, '1.234', 'at most 2 decimal places'],
  [money, '100', 'at most 4 digits'],
  [money, '1,5', 'must be a decimal number'],
  [logical('int', 'date'), '2025-02-30', 'must be a date'],
  [logical('long', 'timestamp-millis'), '2025-01-01T00:00:00', 'with a zone'],
  [logical('long', 'timestamp-millis'), '2025-01-01T00:00:00.0001Z', 'at most 3 digits'],
])('%j refuses to encode %j', async (schema, value, message) => {
  const side = await avro(schema)
  expect(() => side.encode(value, 'auto')).toThrow(message)
})

test('the greatest long loads as a default', async () => {
  const text = '{"type":"record","name":"R","fields":[{"name":"n","type":"long","default":9223372036854775807}]}'
  const side = await valueSchema('avsc', text)
  expect(side.decode(side.encode({}, 'avro-container'))).toEqual({ n: 2n ** 63n - 1n })
})

test.each(['avsc', 'json'])('an envelope with flattened fields and a nameless record loads from .%s', async (ext) => {
  const fields = [
    { name: 'level', type: 'enum', symbols: ['LOW', 'HIGH'], default: 'LOW' },
    { name: 'tags', type: 'array', items: 'string' },
    { name: 'counts', type: 'map', values: 'int' },
    { name: 'day', type: 'int', logicalType: 'date' },
  ]
  const envelope = record('gauge', { value: { type: 'record', fields }, meta: 'long' })
  envelope.fields.push({ name: 'key', type: 'string', logicalType: 'uuid' })
  const { key, value } = await topicOf({ [`t.${ext}`]: envelope })
  expect(verdict(key, 'x')).toBe('key must be a UUID')
  expect(value.encode({ tags: ['a'], counts: {}, day: '1970-01-02' }, 'auto')).toEqual(hex('00 02026100 00 02'))
})

test('named types come from other files, which travel with the topic', async () => {
  const { value, files } = await topicOf({
    't.avsc': { ...record('T', { inner: 'Inner', outer: 'geo.Outer' }), namespace: 'geo' },
    'outer.avsc': { ...record('Outer', { inner: record('Inner', { n: 'int' }) }), namespace: 'geo' },
    'other.avsc': '"int"',
  })
  const datum = { inner: { n: 1 }, outer: { inner: { n: 2 } } }
  expect(value.encode(datum, 'auto')).toEqual(hex('0204'))
  expect(Object.keys(files)).toEqual(['t.avsc', 'outer.avsc'])
  expect((await topicOf(files)).value.encode(datum, 'avro-single')).toEqual(value.encode(datum, 'avro-single'))
})

test.each([
  ['{"name":"a","type":"strng"}', /^t.avsc:2: the type "strng" .*Did you mean "string"/],
  ['{"name":"a","type":"int","default":"x"}', /^t.avsc:2: the default of a must be an integer/],
  ['{"name":"a","type":"int"},\n{"name":"a","type":"int"}', /^t.avsc:3: .*"a" twice/],
  ['{"name":"a","type":["int","int"]}', /^t.avsc:2: the union holds "int" twice/],
  ['{"name":"a","type":{"type":"fixed","name":"R","size":1}}', /^t.avsc:2: .*declared twice/],
  ['{"name":"a-b","type":"int"}', /^t.avsc:2: a field needs a "name"/],
])('the field %s is a fault', async (field, message) => {
  await expect(open({ 't.avsc': `{"type":"record","name":"R","fields":[\n${field}]}` })).rejects.toThrow(message)
})

test('a default that doubles at every level is refused', async () => {
  const types = [record('R0', {})]
  for (let level = 1; level < 50; level++) {
    const fields = ['a', 'b'].map((name) => ({ name, type: `R${level - 1}`, default: {} }))
    types.push({ type: 'record', name: `R${level}`, fields })
  }
  await expect(avro(types)).rejects.toThrow('more than 10000 values')
})

test('avro-single carries the Rabin fingerprint', async () => {
  const side = await avro('int')
  const payload = hex('c301 8f5c393f1ad57572 02')
  expect(side.encode(1, 'avro-single')).toEqual(payload)
  expect(side.decode(payload)).toBe(1)
  expect(verdict(side, hex('c301 0000000000000000 02'))).toContain('fingerprint')
  expect(verdict(side, payload, 'bare')).toContain('left over')
  expect(verdict(side, hex('02'), 'avro-single')).toContain('must have the avro-single framing')
  // A bare datum may start with the same two bytes.
  expect(side.decode(hex('c301'))).toBe(-98)
})

function container(schema, block, codec = 'null', count = 1) {
  const sync = Buffer.alloc(16, 7)
  const metadata = { 'avro.schema': Buffer.from(JSON.stringify(schema)), 'avro.codec': Buffer.from(codec) }
  const write = (type, value) => avsc.Type.forSchema(type).toBuffer(value)
  const header = [hex('4f626a01'), write({ type: 'map', values: 'bytes' }, metadata), sync]
  return Buffer.concat([...header, write('long', count), write('bytes', block), sync])
}

test('a container holds one datum, whose writer schema resolves', async () => {
  const schema = record('R', { n: 'long', id: ['null', logical('string', 'uuid')] })
  schema.fields[1].default = null
  const side = await avro(schema)
  const older = record('R', { n: 'int', extra: 'boolean' })
  const datum = hex('0401')
  const checksum = hex(crc32(datum).toString(16).padStart(8, '0'))
  const blocks = { null: datum, deflate: deflateRawSync(datum), snappy: Buffer.concat([compressSync(datum), checksum]) }
  for (const [codec, block] of Object.entries(blocks)) {
    expect(side.decode(container(older, block, codec))).toEqual({ n: 2, extra: true })
  }
  const refusals = [
    [container(older, hex('04010401'), 'null', 2), 'one datum, not 2'],
    [container(older, hex('0402')), 'value/extra must be a boolean'],
    [container(older, datum, 'xz'), 'not xz'],
    [container(older, datum, 'deflate'), 'damaged deflate'],
    [container(older, deflateRawSync(Buffer.alloc(1 << 20)), 'deflate'), '256 times its size'],
    [container(older, hex('ffffffff07 00000000'), 'snappy'), 'more than 16 MiB'],
    [container(record('R', { n: 'string' }), hex('00')), 'value/n is written as string'],
    [container(record('R', {}), hex('')), 'value/n is missing'],
    [container(record('R', { n: 'int', id: 'string' }), hex('000278')), 'value/id must be a UUID'],
    [container({ type: 'nothing' }, datum), 'invalid writer schema'],
  ]
  for (const [payload, message] of refusals) expect(verdict(side, payload)).toContain(message)
})

test('avsc reads the containers that we write', async () => {
  const side = await avro(record('R', { n: 'int', s: ['null', 'string'] }))
  const decoder = new avsc.streams.BlockDecoder()
  decoder.end(side.encode({ n: 1, s: 'é' }, 'avro-container'))
  expect(await decoder.toArray()).toEqual([{ n: 1, s: 'é' }])
})

test.each([
  [['float', 'double', 'long'], 9007199254740993n, 9007199254740993n],
  [['double', 'long'], 9007199254740993n, 9007199254740993n],
  [['float', 'int'], 16777217, 16777217],
  [['double', 'long'], 2n ** 70n + 1n, 2 ** 70],
])('the union %j rounds an integer only if no branch holds it', async (union, value, stored) => {
  const schema = await avro(union)
  expect(schema.decode(schema.encode(value, 'bare'))).toBe(stored)
})
