import { ProtocolError } from '../protocol-error.js'

export interface RecordHeader {
  key: string
  value: Buffer | null
}

/**
 * Walks the records of a batch and checks their framing. It describes the current record by positions in `bytes`, so
 * that a batch is checked without an object for each record. A length of -1 is null.
 */
export class RecordCursor {
  readonly bytes: Buffer
  /** Without the length in front of it. */
  recordBytes = 0
  timestampDelta = 0
  offsetDelta = 0
  /** Where the key's length is: from here to `position`, a record does not depend on its batch's header. */
  contentStart = 0
  keyStart = 0
  keyLength = -1
  valueStart = 0
  valueLength = -1
  /** Just past the current record. */
  position: number
  private headersStart = 0

  constructor(bytes: Buffer, start: number) {
    this.bytes = bytes
    this.position = start
  }

  get atEnd(): boolean {
    return this.position >= this.bytes.length
  }

  next(): void {
    const length = this.varint()
    this.recordBytes = length
    const end = this.position + length
    if (length < 0 || end > this.bytes.length) throw new ProtocolError('its length runs past the end of the batch')
    // The attributes byte is unused.
    this.position++
    this.timestampDelta = this.varlong()
    this.offsetDelta = this.varint()
    this.contentStart = this.position
    this.keyLength = this.skipField(end)
    this.keyStart = this.position - Math.max(this.keyLength, 0)
    this.valueLength = this.skipField(end)
    this.valueStart = this.position - Math.max(this.valueLength, 0)
    this.headersStart = this.position
    const headerCount = this.varint()
    if (headerCount < 0) throw new ProtocolError('its header count is negative')
    for (let index = 0; index < headerCount; index++) {
      if (this.skipField(end) < 0) throw new ProtocolError('a header key is null')
      this.skipField(end)
    }
    if (this.position !== end) throw new ProtocolError('its length does not match its contents')
  }

  key(): Buffer | null {
    return this.view(this.keyStart, this.keyLength)
  }

  value(): Buffer | null {
    return this.view(this.valueStart, this.valueLength)
  }

  headers(): RecordHeader[] {
    const end = this.position
    const field = (): Buffer | null => {
      const length = this.skipField(end)
      return this.view(this.position - length, length)
    }
    this.position = this.headersStart
    return Array.from({ length: this.varint() }, () => ({ key: field()!.toString(), value: field() }))
  }

  private view(start: number, length: number): Buffer | null {
    return length < 0 ? null : this.bytes.subarray(start, start + length)
  }

  private skipField(end: number): number {
    const length = this.varint()
    if (length > 0) this.position += length
    if (this.position > end) throw new ProtocolError('a key, value or header runs past its end')
    return length < 0 ? -1 : length
  }

  private varint(): number {
    let value = 0
    for (let shift = 0; shift < 35 && this.position < this.bytes.length; shift += 7) {
      const byte = this.bytes[this.position++]!
      value |= (byte & 0x7f) << shift
      if (byte < 0x80) return (value >>> 1) ^ -(value & 1)
    }
    throw new ProtocolError('a varint is cut short or too long')
  }

  /** Exact up to 2^53. The sign comes off first, since the zigzag form of such a value would not be exact. */
  private varlong(): number {
    const first = this.bytes[this.position++] ?? 0x80
    let magnitude = (first & 0x7f) >>> 1
    for (let byte = first, scale = 64; byte >= 0x80; scale *= 128) {
      if (scale > 2 ** 62 || this.position >= this.bytes.length) {
        throw new ProtocolError('a varint is cut short or too long')
      }
      byte = this.bytes[this.position++]!
      magnitude += (byte & 0x7f) * scale
    }
    return first & 1 ? -magnitude - 1 : magnitude
  }
}
