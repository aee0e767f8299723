import { requirePackage } from './require.js'

type Checksum = (bytes: Uint8Array, previous?: number) => number

/** Below this, calling native code costs more than it saves. */
const NATIVE_FROM_BYTES = 256
const SLICES = 8

let tables: Int32Array | undefined
let native: Checksum | undefined

/** CRC-32C (Castagnoli), unsigned. Pass the result for earlier bytes as `previous` to continue it. */
export function crc32c(bytes: Uint8Array, previous = 0): number {
  if (bytes.length < NATIVE_FROM_BYTES) return portableCrc32c(bytes, previous)
  native ??= loadNative()
  return native(bytes, previous)
}

function loadNative(): Checksum {
  try {
    return requirePackage<{ crc32c: Checksum }>('@node-rs/crc32').crc32c
  } catch {
    // There is no prebuilt binary for this platform. The results are the same, at a quarter of the speed.
    return portableCrc32c
  }
}

/** Slicing-by-8. */
export function portableCrc32c(bytes: Uint8Array, previous = 0): number {
  tables ??= buildTables()
  const table = tables
  let crc = ~previous
  let at = 0
  for (const end = bytes.length - SLICES; at <= end; at += SLICES) {
    crc ^= bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24)
    crc =
      table[0x700 | (crc & 0xff)]! ^
      table[0x600 | ((crc >>> 8) & 0xff)]! ^
      table[0x500 | ((crc >>> 16) & 0xff)]! ^
      table[0x400 | (crc >>> 24)]! ^
      table[0x300 | bytes[at + 4]!]! ^
      table[0x200 | bytes[at + 5]!]! ^
      table[0x100 | bytes[at + 6]!]! ^
      table[bytes[at + 7]!]!
  }
  for (; at < bytes.length; at++) crc = table[(crc ^ bytes[at]!) & 0xff]! ^ (crc >>> 8)
  return ~crc >>> 0
}

function buildTables(): Int32Array {
  const table = new Int32Array(SLICES * 256)
  for (let byte = 0; byte < 256; byte++) {
    let crc = byte
    for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0x82f63b78 ^ (crc >>> 1) : crc >>> 1
    table[byte] = crc
  }
  for (let at = 256; at < table.length; at++) {
    const shorter = table[at - 256]!
    table[at] = table[shorter & 0xff]! ^ (shorter >>> 8)
  }
  return table
}
