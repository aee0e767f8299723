import { expect, test } from 'vitest'
import { seededRandom } from '../../../base/random.js'
import { payloadGenerator, valueGenerator } from '../../../schema/generate/generator.js'
import { randomAvroSchema, randomJsonSchema, randomProtobufSchema } from '../../support/random-schemas.js'
import { valueSchema, verdict } from '../schema/inline.js'

const seed = 6
const SCHEMAS = Number(process.env.RANDOM_SCHEMAS ?? 40)
const RECORDS = 20

test.each([
  ['json', randomJsonSchema],
  ['avsc', randomAvroSchema],
  ['proto', (random) => randomProtobufSchema(random).text],
])(
  `the broker accepts all that is generated for random .%s schemas (seed ${seed})`,
  async (extension, randomSchema) => {
    const random = seededRandom(seed)
    const payloads = new Set()
    const faults = []
    for (let round = 0; round < SCHEMAS; round++) {
      const source = randomSchema(random)
      const schema = await valueSchema(extension, source)
      const generate = payloadGenerator(schema, 'auto', { side: 'value', seed: round })
      try {
        for (let index = 0; index < RECORDS; index++) {
          const payload = generate(index)
          expect(verdict(schema, payload, 'bare')).toBeUndefined()
          payloads.add(payload.toString('hex'))
        }
        // A record owes nothing to those made before it.
        const fresh = payloadGenerator(schema, 'auto', { side: 'value', seed: round })
        expect(fresh(RECORDS - 1).toString('hex')).toBe(generate(RECORDS - 1).toString('hex'))
      } catch (error) {
        faults.push(`${error} ${JSON.stringify(source)}`)
      }
    }
    expect(faults).toEqual([])
    expect(payloads.size).toBeGreaterThan(0.7 * SCHEMAS * RECORDS)
  },
)

test(`the short path of the Protobuf encoder agrees with the library, on wrong values too (seed ${seed})`, async () => {
  const random = seededRandom(seed)
  const odd = [
    0,
    -0,
    -1,
    1.5,
    2 ** 31,
    -(2 ** 31),
    2 ** 53,
    1e39,
    '',
    '7',
    'ONE',
    'KIND_UNSPECIFIED',
    '\ud800',
    false,
    null,
    [],
    [0],
    {},
  ]
  for (let round = 0; round < SCHEMAS / 2; round++) {
    const schema = await valueSchema('proto', randomProtobufSchema(random).text)
    const outcome = (value) => {
      try {
        return schema.encode(value, 'bare').toString('hex')
      } catch (error) {
        return String(error)
      }
    }
    const generate = valueGenerator(schema, { side: 'value', seed })
    const valid = generate(0) as object
    const changed = Object.keys(valid).flatMap((name) => odd.map((value) => ({ [name]: value })))
    for (const value of [valid, { ...valid, ...(generate(1) as object) }, ...changed]) {
      // An object with no prototype always takes the library's path.
      expect(outcome(value)).toBe(outcome(Object.assign(Object.create(null), value)))
    }
  }
})
