import { isUtf8 } from 'node:buffer'

/** Bytes that are not text in an encoding we can be sure of. The message names the line and the fix. */
export class TextEncodingError extends Error {
  override readonly name = 'TextEncodingError'

  constructor(
    readonly line: number,
    readonly reason: string,
  ) {
    super(`line ${line}: ${reason}`)
  }
}

export interface StreamingTextDecoder {
  /** The text of every whole character so far. Throws a `TextEncodingError`. */
  write(chunk: Uint8Array): string
  /** The rest. Throws a `TextEncodingError` if the input stops inside a character. */
  end(): string
}

type Encoding = 'utf8' | 'utf16le' | 'utf16be'

const SNIFF_BYTES = 4
const FIX = 'Save the file as UTF-8.'
const LONE_SURROGATE = /\p{Surrogate}/u

/** Turns a user's file into text: UTF-8 or UTF-16, with or without a byte-order mark. Throws a `TextEncodingError`. */
export function decodeText(bytes: Uint8Array): string {
  const decoder = createTextDecoder()
  return decoder.write(bytes) + decoder.end()
}

/** `decodeText` for input that arrives in chunks, which may split a character anywhere. */
export function createTextDecoder(): StreamingTextDecoder {
  let encoding: Encoding | undefined
  let held: Buffer = Buffer.alloc(0)
  let line = 1

  function decode(input: Buffer, isLast: boolean): string {
    let bytes = input
    if (encoding === undefined) {
      if (bytes.length < SNIFF_BYTES && !isLast) {
        held = Buffer.from(bytes)
        return ''
      }
      const found = sniff(bytes)
      encoding = found.encoding
      bytes = bytes.subarray(found.markLength)
    }
    const whole = isLast ? bytes.length : wholeCharactersLength(bytes, encoding)
    // A copy, because the caller may reuse its chunk.
    held = Buffer.from(bytes.subarray(whole))
    const ready = bytes.subarray(0, whole)
    const text = encoding === 'utf8' ? fromUtf8(ready, line) : fromUtf16(ready, encoding, line)
    line += countLineBreaks(text)
    return text
  }

  return {
    write(chunk: Uint8Array): string {
      const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength)
      return decode(held.length === 0 ? bytes : Buffer.concat([held, bytes]), false)
    },
    end: (): string => decode(held, true),
  }
}

/** The line, counted from 1, on which `text[index]` stands. */
export function lineAt(text: string, index: number): number {
  return 1 + countLineBreaks(text.slice(0, index))
}

function countLineBreaks(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) count++
  return count
}

function sniff(bytes: Buffer): { encoding: Encoding; markLength: number } {
  const head = bytes.toString('hex', 0, SNIFF_BYTES)
  if (head === 'fffe0000' || head === '0000feff') {
    throw new TextEncodingError(1, `UTF-32 text is not supported. ${FIX}`)
  }
  if (head.startsWith('efbbbf')) return { encoding: 'utf8', markLength: 3 }
  if (head.startsWith('fffe')) return { encoding: 'utf16le', markLength: 2 }
  if (head.startsWith('feff')) return { encoding: 'utf16be', markLength: 2 }
  // The files we read open with an ASCII character, one of whose two bytes is zero in UTF-16.
  if (bytes.length >= 2 && bytes[0] !== 0 && bytes[1] === 0) return { encoding: 'utf16le', markLength: 0 }
  if (bytes.length >= 2 && bytes[0] === 0 && bytes[1] !== 0) return { encoding: 'utf16be', markLength: 0 }
  return { encoding: 'utf8', markLength: 0 }
}

function wholeCharactersLength(bytes: Buffer, encoding: Encoding): number {
  if (encoding !== 'utf8') {
    const even = bytes.length - (bytes.length % 2)
    const highByte = bytes[encoding === 'utf16le' ? even - 1 : even - 2] ?? 0
    return highByte >= 0xd8 && highByte <= 0xdb ? even - 2 : even
  }
  for (let back = 1; back <= 3 && back <= bytes.length; back++) {
    const byte = bytes[bytes.length - back]!
    if (byte < 0x80) break
    if (byte >= 0xc0) return sequenceLength(byte) > back ? bytes.length - back : bytes.length
  }
  return bytes.length
}

function sequenceLength(leadByte: number): number {
  if (leadByte < 0xc0) return 1
  if (leadByte < 0xe0) return 2
  return leadByte < 0xf0 ? 3 : 4
}

function fromUtf8(bytes: Buffer, firstLine: number): string {
  if (isUtf8(bytes)) return bytes.toString('utf8')
  let line = firstLine
  let at = 0
  for (; at < bytes.length; at += sequenceLength(bytes[at]!)) {
    const byte = bytes[at]!
    if (byte === 0x0a) line++
    if (byte >= 0x80 && !isUtf8(bytes.subarray(at, at + sequenceLength(byte)))) break
  }
  const byte = bytes.toString('hex', at, at + 1).toUpperCase()
  throw new TextEncodingError(
    line,
    `byte 0x${byte} is not valid UTF-8; the file may be in a legacy code page such as Windows-1252. ${FIX}`,
  )
}

function fromUtf16(bytes: Buffer, encoding: Encoding, firstLine: number): string {
  const even = bytes.subarray(0, bytes.length - (bytes.length % 2))
  const text = (encoding === 'utf16be' ? Buffer.from(even).swap16() : even).toString('utf16le')
  const damagedAt = even.length < bytes.length ? text.length : text.search(LONE_SURROGATE)
  if (damagedAt === -1) return text
  throw new TextEncodingError(firstLine + lineAt(text, damagedAt) - 1, `the UTF-16 text holds half a character. ${FIX}`)
}
