import { fileURLToPath } from 'node:url'

export const EXAMPLE_SCHEMAS = fileURLToPath(new URL('../../examples/schemas', import.meta.url))

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex')

/** For each example schema, payloads encoded by hand from the format's specification. */
export const EXAMPLE_RECORDS = [
  {
    topic: 'person',
    key: Buffer.from('345-67-6543'),
    valid: Buffer.from('{"firstName":"John","age":21}'),
    invalid: Buffer.from('{"firstName":"John","age":-1}'),
    reason: 'value/age',
  },
  {
    topic: 'payment',
    key: Buffer.from('0b9c6f1e-52d3-4a7b-9c41-7e2f8a6d3b10'),
    valid: hex('04 07c6 02 02 00'),
    // The enum has no fifth symbol.
    invalid: hex('04 07c6 08 02 00'),
    reason: 'value/currency',
  },
  {
    topic: 'parcel',
    key: hex('0a 01 50'),
    valid: hex('0a 02 416c 10 07'),
    // A string where the weight belongs.
    invalid: hex('0a 02 416c 12 01 37'),
    reason: 'value/weight',
  },
]
