import { type Random, randomBytes, randomInteger } from '../../base/random.js'
import { type Field, includes } from '../../broker/protocol/message-definition.js'

const STRINGS = ['', 'a', 'orders', 'né 😀 \u0000', 'x'.repeat(200)]

/** A value for every field that the version has, with the edges of each type among them. */
export function randomStruct(fields: readonly Field[], version: number, random: Random) {
  const pick = (values) => values[randomInteger(random, 0, values.length - 1)]
  const signed = (bits) => pick([0, 1, -1, -(2 ** (bits - 1)), 2 ** (bits - 1) - 1, randomInteger(random, -128, 127)])
  const primitives = {
    bool: () => random() < 0.5,
    int8: () => signed(8),
    int16: () => signed(16),
    int32: () => signed(32),
    uint16: () => pick([0, 9092, 65535]),
    int64: () => pick([0n, -1n, 2n ** 31n, -(2n ** 63n), 2n ** 63n - 1n, randomBytes(random, 8).readBigInt64BE()]),
    float64: () => pick([0, -1.5, 1e300, random()]),
    uuid: () => randomBytes(random, 16).toString('base64url'),
    string: () => pick(STRINGS),
    bytes: () => randomBytes(random, pick([0, 1, 130, 5000])),
  }

  const struct = {}
  for (const field of fields) {
    if (field.versions && !includes(field.versions, version)) continue
    const item = () =>
      typeof field.type === 'string' ? primitives[field.type]() : randomStruct(field.type, version, random)
    if (field.nullable && includes(field.nullable, version) && random() < 0.25) struct[field.name] = null
    else struct[field.name] = field.array ? Array.from({ length: randomInteger(random, 0, 2) }, item) : item()
  }
  return struct
}

export function versionsOf({ versions: [first, last] }: { versions: readonly [number, number] }): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index)
}

/** A copy with a few bytes changed, cut off, or added. */
export function mutate(bytes: Buffer, random: Random, from = 0): Buffer {
  let result = Buffer.from(bytes)
  for (let changes = randomInteger(random, 1, 3); changes > 0 && result.length > from; changes--) {
    const at = randomInteger(random, from, result.length - 1)
    const kind = random()
    if (kind < 0.4) result[at] ^= 1 << randomInteger(random, 0, 7)
    else if (kind < 0.7)
      result.fill([0, 0x7f, 0x80, 0xff][randomInteger(random, 0, 3)], at, Math.min(result.length, at + 4))
    else if (kind < 0.85) result = result.subarray(0, at)
    else result = Buffer.concat([result.subarray(0, at), randomBytes(random, 3), result.subarray(at)])
  }
  return result
}
