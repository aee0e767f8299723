import { ProtocolError } from './protocol-error.js'

export const MAX_STRING_BYTES = 0x7fff

/** Reads Kafka's wire types from a buffer, never past `end`. */
export class Reader {
  readonly buffer: Buffer
  position = 0
  end: number
  /** The items of all arrays so far. */
  elements = 0
  private readonly maxElements: number

  /** One byte can stand for a whole object, so `maxElements` bounds the items of all arrays together. */
  constructor(buffer: Buffer, maxElements = Number.POSITIVE_INFINITY) {
    this.buffer = buffer
    this.end = buffer.length
    this.maxElements = maxElements
  }

  /** Moves past `length` bytes and returns where they start. */
  take(length: number): number {
    const start = this.position
    if (length > this.end - start) {
      throw new ProtocolError(`The message ends early: ${length} bytes needed at ${start}, ${this.end - start} left`)
    }
    this.position = start + length
    return start
  }

  bool(): boolean {
    return this.int8() !== 0
  }

  int8(): number {
    return (this.buffer[this.take(1)]! << 24) >> 24
  }

  int16(): number {
    return (this.uint16() << 16) >> 16
  }

  uint16(): number {
    const at = this.take(2)
    return (this.buffer[at]! << 8) | this.buffer[at + 1]!
  }

  int32(): number {
    const { buffer } = this
    const at = this.take(4)
    return (buffer[at]! << 24) | (buffer[at + 1]! << 16) | (buffer[at + 2]! << 8) | buffer[at + 3]!
  }

  int64(): bigint {
    const high = this.int32()
    const low = this.int32()
    return high === low >> 31 ? BigInt(low) : (BigInt(high) << 32n) | BigInt(low >>> 0)
  }

  float64(): number {
    return this.buffer.readDoubleBE(this.take(8))
  }

  uuid(): string {
    const start = this.take(16)
    return this.buffer.toString('base64url', start, start + 16)
  }

  unsignedVarint(): number {
    let value = 0
    for (let shift = 0; shift < 35; shift += 7) {
      const byte = this.buffer[this.take(1)]!
      value |= (byte & 0x7f) << shift
      if (byte < 0x80) return value >>> 0
    }
    throw new ProtocolError(`A varint ending at ${this.position} is longer than five bytes`)
  }

  string(length: number): string {
    if (length > MAX_STRING_BYTES) throw new ProtocolError(`A string of ${length} bytes is over ${MAX_STRING_BYTES}`)
    const start = this.take(length)
    const text = length === 0 ? '' : this.buffer.toString('utf8', start, start + length)
    // An invalid byte becomes a character of three. A name that cannot be sent back would break others' listings.
    if (length > MAX_STRING_BYTES / 3 && Buffer.byteLength(text) > MAX_STRING_BYTES) {
      throw new ProtocolError(`A string of ${length} bytes is not UTF-8`)
    }
    return text
  }

  /** A view, not a copy. */
  bytes(length: number): Buffer {
    const start = this.take(length)
    return this.buffer.subarray(start, start + length)
  }

  /** Checks an array's length before anything is built for it. */
  count(length: number): number {
    const remaining = this.end - this.position
    if (length > remaining) throw new ProtocolError(`An array claims ${length} items with ${remaining} bytes left`)
    this.elements += length
    if (this.elements > this.maxElements) {
      throw new ProtocolError(`The message holds more than ${this.maxElements} array items`)
    }
    return length
  }

  /** Calls `read` for each tagged field with the reader confined to it. What `read` leaves unread is skipped. */
  taggedFields<Target>(target?: Target, read?: (reader: Reader, tag: number, target: Target) => void): void {
    const { end } = this
    for (let remaining = this.count(this.unsignedVarint()); remaining > 0; remaining--) {
      const tag = this.unsignedVarint()
      const start = this.take(this.unsignedVarint())
      this.end = this.position
      this.position = start
      read?.(this, tag, target as Target)
      this.position = this.end
      this.end = end
    }
  }

  refuseNull(field: string): never {
    throw new ProtocolError(`${field} is null, which this version does not allow`)
  }
}
