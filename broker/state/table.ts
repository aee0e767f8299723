import { asBuffer } from '../../base/bytes.js'

/**
 * One kind of row in the store's metadata, kept under the key `name/key`. The first byte of every row is the version
 * of its format.
 */
export interface Table<Row> {
  readonly name: string
  /** The format that `encode` writes. A row in a later one stops start-up. */
  readonly version: number
  encode(row: Row): Uint8Array
  decode(bytes: Uint8Array): Row
}

/** Rows of plain JSON data. */
export function jsonTable<Row>(name: string): Table<Row> {
  return {
    name,
    version: 1,
    encode: (row) => Buffer.from(`\x01${JSON.stringify(row)}`),
    decode: (bytes) => JSON.parse(asBuffer(bytes).toString('utf8', 1)) as Row,
  }
}
