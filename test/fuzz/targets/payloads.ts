import assert from 'node:assert'
import { FRAMINGS, type SideSchema } from '../../../schema/catalog-types.js'
import { PayloadError } from '../../../schema/schema-error.js'
import { record, valueSchema, verdict } from '../../unit/schema/inline.js'
import { damaged, pick, type Target } from '../harness.js'

const AVRO = record('Node', {
  text: 'string',
  count: 'long',
  flags: { type: 'array', items: 'boolean' },
  nothings: { type: 'array', items: 'null' },
  sizes: { type: 'map', values: ['null', 'int', 'double'] },
  colour: { type: 'enum', name: 'Colour', symbols: ['red', 'green'] },
  day: { type: 'int', logicalType: 'date' },
  at: { type: 'long', logicalType: 'timestamp-micros' },
  price: { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 },
  next: ['null', 'Node'],
})
const LEAF = {
  text: 'né',
  count: 2 ** 40,
  flags: [true, false],
  nothings: [null],
  sizes: { a: 1, b: null },
  colour: 'green',
  day: '2024-02-29',
  at: '2024-02-29T10:00:00Z',
  price: '12.50',
  next: null,
}

const PROTOBUF = `syntax = "proto3";
import "google/protobuf/timestamp.proto";
message Node {
  enum Colour { RED = 0; GREEN = 1; }
  string text = 1; repeated sint64 counts = 2; map<string, Node> children = 3; Colour colour = 4;
  oneof size { double real = 5; fixed32 whole = 6; }
  bytes blob = 7; repeated float parts = 8; google.protobuf.Timestamp at = 9; Node next = 10;
}`
const MESSAGE = { text: 'né', counts: ['-1', '300'], colour: 'GREEN', whole: 7, blob: '/w==', parts: [1.5] }

function validator(name: string, weight: number, side: SideSchema, values: unknown[]): Target {
  const payloads = values.flatMap((value) => FRAMINGS.map((framing) => side.encode(value, framing)))
  return {
    name,
    weight,
    make: (random) => damaged(random, pick(random, payloads)),
    parse(input) {
      const reason = verdict(side, input)
      // `check` never throws: these words are how it reports an error that it did not expect.
      assert.doesNotMatch(reason ?? '', /cannot be checked/)
      if (reason !== undefined) throw new PayloadError(reason)
      assert.doesNotThrow(() => side.decode(input))
    },
    isRefusal: (error) => error instanceof PayloadError,
  }
}

export const PAYLOAD_TARGETS = [
  validator('avro', 10, await valueSchema('avsc', AVRO), [LEAF, { ...LEAF, next: LEAF }]),
  validator('protobuf', 10, await valueSchema('proto', PROTOBUF), [
    MESSAGE,
    { children: { a: MESSAGE }, real: 0.5, at: '2024-02-29T10:00:00Z', next: { next: MESSAGE } },
  ]),
]
