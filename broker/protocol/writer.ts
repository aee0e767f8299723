import { totalLength } from '../../base/bytes.js'
import { ProtocolError } from './protocol-error.js'
import { MAX_STRING_BYTES } from './reader.js'

const FIRST_BUFFER_BYTES = 256
const LARGEST_BUFFER_BYTES = 256 * 1024
/** Larger pieces are passed on as they are; smaller ones are cheaper to copy than to write separately. */
const COPY_BELOW_BYTES = 4096

/** How a length is written: in two bytes, in four, or as a varint of the length plus one. */
export type LengthForm = 'int16' | 'int32' | 'compact'

export interface TaggedField {
  readonly tag: number
  readonly bytes: Buffer
}

/** Writes Kafka's wire types into a list of pieces, so that records reach the socket without a copy. */
export class Writer {
  private readonly pieces: Uint8Array[] = []
  private buffer = Buffer.allocUnsafe(FIRST_BUFFER_BYTES)
  /** Where the bytes of `buffer` that are not yet in `pieces` start. */
  private start = 0
  private position = 0

  bool(value: boolean): void {
    this.int8(value ? 1 : 0)
  }

  int8(value: number): void {
    if ((value << 24) >> 24 !== value) refuse(value, 'an int8')
    const at = this.reserve(1)
    this.buffer[at] = value
  }

  int16(value: number): void {
    if ((value << 16) >> 16 !== value) refuse(value, 'an int16')
    this.uint16(value & 0xffff)
  }

  uint16(value: number): void {
    if ((value & 0xffff) !== value) refuse(value, 'a uint16')
    const at = this.reserve(2)
    this.buffer[at] = value >> 8
    this.buffer[at + 1] = value
  }

  int32(value: number): void {
    if ((value | 0) !== value) refuse(value, 'an int32')
    const at = this.reserve(4)
    const { buffer } = this
    buffer[at] = value >> 24
    buffer[at + 1] = value >> 16
    buffer[at + 2] = value >> 8
    buffer[at + 3] = value
  }

  int64(value: bigint | number): void {
    if (typeof value === 'bigint') {
      if (BigInt.asIntN(64, value) !== value) refuse(value, 'an int64')
      const at = this.reserve(8)
      this.buffer.writeBigInt64BE(value, at)
      return
    }
    if (!Number.isSafeInteger(value)) refuse(value, 'an int64')
    this.int32(Math.floor(value / 2 ** 32))
    this.int32(value | 0)
  }

  float64(value: number): void {
    const at = this.reserve(8)
    this.buffer.writeDoubleBE(value, at)
  }

  uuid(value: string): void {
    const at = this.reserve(16)
    if (value.length !== 22 || this.buffer.write(value, at, 16, 'base64url') !== 16) {
      refuse(value, 'a UUID of 22 base64url characters')
    }
  }

  unsignedVarint(value: number): void {
    let rest = value
    for (; rest > 0x7f; rest >>>= 7) this.int8((rest & 0x7f) - 0x80)
    this.int8(rest)
  }

  /** -1 is null. */
  length(length: number, form: LengthForm): void {
    if (form === 'compact') this.unsignedVarint(length + 1)
    else if (form === 'int16') this.int16(length)
    else this.int32(length)
  }

  string(value: string, form: LengthForm): void {
    const length = Buffer.byteLength(value)
    if (length > MAX_STRING_BYTES) throw new ProtocolError(`A string of ${length} bytes is over ${MAX_STRING_BYTES}`)
    this.length(length, form)
    const at = this.reserve(length)
    this.buffer.write(value, at, length)
  }

  bytes(value: Uint8Array | readonly Uint8Array[], form: LengthForm): void {
    const pieces = ArrayBuffer.isView(value) ? [value] : value
    this.length(totalLength(pieces), form)
    for (const piece of pieces) this.raw(piece)
  }

  raw(bytes: Uint8Array): void {
    if (bytes.length < COPY_BELOW_BYTES) {
      const at = this.reserve(bytes.length)
      this.buffer.set(bytes, at)
      return
    }
    this.cut()
    this.pieces.push(bytes)
  }

  /** `fields` are in the order of their tags. */
  taggedFields(fields: readonly TaggedField[]): void {
    this.unsignedVarint(fields.length)
    for (const { tag, bytes } of fields) {
      this.unsignedVarint(tag)
      this.unsignedVarint(bytes.length)
      this.raw(bytes)
    }
  }

  refuseNull(field: string): never {
    throw new ProtocolError(`${field} is null, which this version does not allow`)
  }

  finish(): Uint8Array[] {
    this.cut()
    return this.pieces
  }

  toBuffer(): Buffer {
    return Buffer.concat(this.finish())
  }

  /** May replace `buffer`, so call it before reading that. */
  private reserve(length: number): number {
    if (this.position + length > this.buffer.length) {
      this.cut()
      this.buffer = Buffer.allocUnsafe(Math.max(length, Math.min(this.buffer.length * 4, LARGEST_BUFFER_BYTES)))
      this.start = 0
      this.position = 0
    }
    const at = this.position
    this.position = at + length
    return at
  }

  private cut(): void {
    if (this.position > this.start) this.pieces.push(this.buffer.subarray(this.start, this.position))
    this.start = this.position
  }
}

function refuse(value: unknown, type: string): never {
  throw new ProtocolError(`${String(value)} is not ${type}`)
}
