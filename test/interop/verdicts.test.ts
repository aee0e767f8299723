import { beforeAll, expect, test } from 'vitest'
import { seededRandom } from '../../base/random.js'
import { payloadGenerator } from '../../schema/generate/generator.js'
import { mutateBytes, randomAvroSchema, randomProtobufSchema } from '../support/random-schemas.js'
import { valueSchema, verdict } from '../unit/schema/inline.js'
import { outputOf, runCommand } from './peers/command.js'
import { installPython } from './peers/python.js'

const seed = 3
const SCHEMAS = Number(process.env.RANDOM_SCHEMAS ?? 150)
const RECORDS = 10
const MUTANTS = 15

/** What we refuse and the peer reads. Each is listed in docs/schemas.md. */
const STRICTER = {
  avsc: [
    /must have at most \d+ digits$/,
    /must be a UUID$/,
    /must be a boolean$/,
    /names (union branch|enum symbol) -\d+/,
    /does not fit in (32|64) bits$/,
    /has a block of the wrong size$/,
  ],
  proto: [
    /has the wrong wire type/,
    /does not fit in 64 bits$/,
    /^proto2 .* must be valid UTF-8$/,
    /^proto2 value\/.*\/.* is required$/,
  ],
}

let results

beforeAll(async () => {
  const random = seededRandom(seed)
  const cases = []
  for (let round = 0; round < SCHEMAS; round++) {
    const avro = randomAvroSchema(random)
    const { text, descriptor } = randomProtobufSchema(random)
    for (const [extension, source, schema] of [
      ['avsc', avro, avro],
      ['proto', text, descriptor],
    ]) {
      const side = await valueSchema(extension, source)
      const generate = payloadGenerator(side, 'bare', { side: 'value', seed: round })
      const valid = Array.from({ length: RECORDS }, (_, index) => generate(index))
      const all = [
        ...valid,
        ...valid.flatMap((payload) => Array.from({ length: MUTANTS }, () => mutateBytes(random, payload))),
      ]
      const payloads = all.map((payload) => payload.toString('hex'))
      cases.push({ extension, source, schema, payloads, ours: all.map((payload) => verdict(side, payload, 'bare')) })
    }
  }
  const python = await installPython('current')
  const run = await runCommand(python, ['test/interop/drivers/python/verdicts.py'], { input: JSON.stringify(cases) })
  const theirs = JSON.parse(outputOf('Reading the payloads in Python', run))
  results = cases.flatMap(({ extension, source, payloads, ours }, at) =>
    payloads.map((payload, index) => ({
      extension,
      source,
      payload,
      isMutant: index >= RECORDS,
      ours: ours[index],
      theirs: theirs[at][index],
    })),
  )
})

test.each([
  ['avsc', 'fastavro'],
  ['proto', "Google's protobuf"],
])(`verdicts on valid and mutated .%s payloads agree with %s (seed ${seed})`, (extension) => {
  const own = results.filter((result) => result.extension === extension)
  const isListed = ({ source, ours }) =>
    STRICTER[extension].some((rule) => rule.test(`${/proto\d/.exec(source) ?? ''} ${ours}`))
  const none = (matches) => expect(own.filter(matches).slice(0, 3)).toEqual([])
  none(({ isMutant, ours, theirs }) => !isMutant && (ours || theirs))
  none(({ ours, theirs }) => !ours && theirs)
  none((result) => result.ours && !result.theirs && !isListed(result))
  expect(own.filter(({ ours, theirs }) => ours && theirs).length).toBeGreaterThan(own.length / 4)
  expect(own.filter(({ isMutant, ours }) => isMutant && !ours).length).toBeGreaterThan(own.length / 50)
})
