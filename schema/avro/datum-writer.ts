/** Below this a length takes one byte, and a loop is cheaper than two native calls. */
const SHORT_TEXT = 64

/** A growing buffer that writes Avro's primitives. */
export class DatumWriter {
  /** Setting it back discards what was written since. */
  length = 0
  private buffer = Buffer.allocUnsafe(256)

  byte(value: number): void {
    this.reserve(1)
    this.buffer[this.length++] = value
  }

  long(value: number | bigint): void {
    if (typeof value === 'number' && Math.abs(value) < 2 ** 30) {
      let rest = (value << 1) ^ (value >> 31)
      for (; rest >= 0x80; rest >>>= 7) this.byte((rest & 0x7f) | 0x80)
      this.byte(rest)
      return
    }
    let rest = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n)
    for (; rest >= 0x80n; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80)
    this.byte(Number(rest))
  }

  float(value: number): void {
    this.reserve(4)
    this.length = this.buffer.writeFloatLE(value, this.length)
  }

  double(value: number): void {
    this.reserve(8)
    this.length = this.buffer.writeDoubleLE(value, this.length)
  }

  raw(bytes: Uint8Array): void {
    this.reserve(bytes.length)
    this.buffer.set(bytes, this.length)
    this.length += bytes.length
  }

  bytes(bytes: Uint8Array): void {
    this.long(bytes.length)
    this.raw(bytes)
  }

  string(text: string): void {
    if (text.length < SHORT_TEXT && this.ascii(text)) return
    const length = Buffer.byteLength(text)
    this.long(length)
    this.reserve(length)
    this.length += this.buffer.write(text, this.length)
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length)
  }

  /** Writes nothing, and gives false, if the text is not all ASCII. */
  private ascii(text: string): boolean {
    this.reserve(text.length + 1)
    const { buffer, length: start } = this
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index)
      if (code >= 0x80) return false
      buffer[start + 1 + index] = code
    }
    buffer[start] = text.length << 1
    this.length += text.length + 1
    return true
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return
    const larger = Buffer.allocUnsafe(2 * (this.length + count))
    this.buffer.copy(larger, 0, 0, this.length)
    this.buffer = larger
  }
}
