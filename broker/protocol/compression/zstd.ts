import { corrupt, tooLarge } from './error.js'
import { measureFrames } from './zstd-frames.js'
import { decode, encode } from './zstd-wasm.js'

const DEFAULT_LEVEL = 3
const FIRST_GUESS_BYTES = 1024 * 1024

const OUTPUT_FULL = 70
const REASONS: Readonly<Record<number, string>> = {
  14: 'a frame header has a reserved bit set',
  20: 'a block is damaged',
  22: 'the content checksum does not match',
  32: 'a frame needs a dictionary',
  72: 'a block is truncated',
}

export function compressZstd(bytes: Buffer, level = DEFAULT_LEVEL): Buffer {
  // No less than ZSTD_compressBound.
  const capacity = bytes.length + (bytes.length >>> 8) + 64
  const outcome = encode(bytes, capacity, level)
  if (typeof outcome === 'number') throw new Error(`zstd failed with error ${outcome} on ${bytes.length} bytes`)
  return outcome
}

export function decompressZstd(bytes: Buffer, maxBytes: number): Buffer {
  const { least, most } = measureFrames(bytes)
  if (least > maxBytes) throw tooLarge('zstd', maxBytes)
  const ceiling = Math.min(most, maxBytes)
  // Streaming producers declare no size, and the decoder needs all its room at once: guess, then try again with more.
  for (let guess = Math.max(least, FIRST_GUESS_BYTES, bytes.length * 16); ; guess *= 4) {
    const capacity = Math.min(guess, ceiling)
    const outcome = decode(bytes, capacity)
    if (typeof outcome !== 'number') return outcome
    if (outcome !== OUTPUT_FULL) throw corrupt('zstd', REASONS[outcome] ?? `the decoder reports error ${outcome}`)
    if (capacity === most) throw corrupt('zstd', 'a frame holds more than its headers allow')
    if (capacity === maxBytes) throw tooLarge('zstd', maxBytes)
  }
}
