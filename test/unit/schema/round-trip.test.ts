import { isUtf8 } from 'node:buffer'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import avsc from 'avsc'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { parseExactJson, stringifyExactJson } from '../../../base/exact-json.js'
import { randomInteger, seededRandom } from '../../../base/random.js'
import { FRAMINGS } from '../../../schema/catalog-types.js'
import { open, record, valueSchema, verdict } from './inline.js'

const examples = fileURLToPath(new URL('../../../examples/', import.meta.url))
const catalog = await open(`${examples}schemas`)
const recordsOf = (topic) =>
  readFileSync(`${examples}data/${topic}.jsonl`, 'utf8').trim().split('\n').map(parseExactJson)
const throughText = (value) => parseExactJson(stringifyExactJson(value))

test.each(['person', 'payment', 'parcel'])('the example %s round-trips under every framing', (topic) => {
  for (const example of recordsOf(topic)) {
    for (const [name, value] of Object.entries(example)) {
      const side = catalog.forTopic(topic)[name]
      for (const framing of FRAMINGS) {
        const payload = side.encode(value, framing)
        expect([verdict(side, payload, framing), side.decode(payload)]).toEqual([undefined, value])
      }
    }
  }
})

test.each(['person', 'payment', 'parcel'])('a mutated %s is refused or loses nothing (seed 3)', (topic) => {
  const random = seededRandom(3)
  const side = catalog.forTopic(topic).value
  const payloads = FRAMINGS.map((framing) => side.encode(recordsOf(topic)[0].value, framing))
  let accepted = 0
  for (let round = 0; round < 1500; round++) {
    let bytes = Buffer.from(payloads[round % payloads.length])
    for (let left = randomInteger(random, 1, 2); left > 0; left--) {
      bytes[randomInteger(random, 0, bytes.length - 1)] = randomInteger(random, 0, 255)
    }
    if (random() < 0.2) bytes = bytes.subarray(0, randomInteger(random, 0, bytes.length))
    const message = verdict(side, bytes)
    if (message !== undefined) {
      expect(message).toMatch(/^value(?!.*cannot be checked)/s)
      continue
    }
    const value = throughText(side.decode(bytes))
    // A changed writer schema may hold what the topic's cannot.
    if (bytes.includes('avro.schema')) continue
    accepted++
    expect(side.decode(side.encode(value, 'auto'))).toEqual(value)
  }
  expect(accepted).toBeGreaterThan(20)
})

test('Avro bytes match avsc, and survive decoding (seed 5)', async () => {
  const union = ['null', 'int', 'long', 'string', 'bytes', { type: 'map', values: 'int' }, record('P', { int: 'int' })]
  const schema = record('R', { real: 'double', items: { type: 'array', items: union } })
  const side = await valueSchema('avsc', schema)
  const type = avsc.Type.forSchema(schema, { wrapUnions: true })
  const branches = {
    int: fc.integer(),
    long: fc.integer({ min: -(2 ** 51), max: 2 ** 51 }),
    string: fc.string({ unit: 'binary' }),
    bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
    map: fc.dictionary(fc.constantFrom('int', 'P', 'a'), fc.integer()),
    P: fc.record({ int: fc.integer() }),
  }
  const item = fc.oneof(fc.constant(null), ...Object.entries(branches).map(([name, of]) => fc.record({ [name]: of })))
  const agrees = (value) => {
    const bytes = type.toBuffer(value)
    expect(side.encode(value, 'bare')).toEqual(bytes)
    expect(side.encode(throughText(side.decode(bytes)), 'bare')).toEqual(bytes)
  }
  const values = fc.record({ real: fc.double({ noNaN: true }), items: fc.array(item) })
  fc.assert(fc.property(values, agrees), { seed: 5, numRuns: 200 })
})

test('Protobuf values survive encoding (seed 9)', async () => {
  const fields = 'optional sint64 a = 1; optional string b = 2; optional double c = 3; map<int64, bool> d = 4;'
  const side = await valueSchema('proto', `syntax = "proto3"; message M { ${fields} }`)
  const long = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String)
  const map = fc.dictionary(long, fc.boolean(), { minKeys: 1 })
  const members = { a: long, b: fc.string({ unit: 'binary' }), c: fc.double({ noNaN: true, noDefaultInfinity: true }) }
  const survives = (value) => void expect(side.decode(side.encode(throughText(value), 'auto'))).toEqual(value)
  fc.assert(fc.property(fc.record({ ...members, d: map }, { requiredKeys: [] }), survives), { seed: 9, numRuns: 200 })
})

test('the UTF-8 check agrees with Node (seed 13)', async () => {
  const side = await valueSchema('avsc', '"string"')
  const random = seededRandom(13)
  const edges = Buffer.from('417f808f909fa0bfc1c2dfe0edeff0f4f5', 'hex')
  const edge = () => edges[randomInteger(random, 0, edges.length - 1)]
  const samples = Array.from({ length: 10_000 }, (_, index) =>
    Buffer.from(Array.from({ length: 1 + (index % 5) }, edge)),
  )
  const passes = (bytes) => verdict(side, [2 * bytes.length, ...bytes]) === undefined
  expect(samples.filter((bytes) => passes(bytes) !== isUtf8(bytes))).toEqual([])
})
