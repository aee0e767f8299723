import type { Lend } from '../store.js'
import type { FileSystem, OpenFile } from './file-system.js'
import { DRAFT_SUFFIX } from './layout.js'

/** No file that is read whole is written this long, and Node refuses a longer read. */
const LONGEST_READ_BYTES = 2 ** 31 - 1
const WRITE_STEP_BYTES = 128 * 1024

export async function withFile<T>(opening: Promise<OpenFile>, use: (file: OpenFile) => Promise<T>): Promise<T> {
  const file = await opening
  try {
    return await use(file)
  } finally {
    await file.close()
  }
}

/** Shorter than asked for if the file is. */
export async function readRange(file: OpenFile, position: number, length: number, lend?: Lend): Promise<Buffer> {
  // A length that came from a file is believed only as far as it is cheap to be wrong.
  const available = length > 8 * 1024 * 1024 ? Math.max(0, (await file.size()) - position) : length
  const wanted = Math.min(length, available, LONGEST_READ_BYTES)
  const bytes = lend?.(wanted) ?? Buffer.allocUnsafe(wanted)
  let filled = 0
  while (filled < bytes.length) {
    const count = await file.read(bytes.subarray(filled), position + filled)
    if (count === 0) break
    filled += count
  }
  return bytes.subarray(0, filled)
}

export function readFile(fs: FileSystem, name: string, from = 0, length = Number.POSITIVE_INFINITY): Promise<Buffer> {
  return withFile(fs.open(name, 'read'), (file) => readRange(file, from, length))
}

// After a short write, it is the next one that fails with the reason.
export async function writeAll(file: OpenFile, bytes: Buffer, position: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) done += progress(await file.write(bytes.subarray(done), position + done))
}

export function writeAllNow(file: OpenFile, bytes: Buffer, position: number): void {
  let done = progress(file.writeNow(bytes, position))
  while (done < bytes.length) done += progress(file.writeNow(bytes.subarray(done), position + done))
}

function progress(written: number): number {
  if (written === 0) throw new Error('the disk took none of a write')
  return written
}

/** Replaces a file atomically and durably, and resolves with its length. `parts` is drawn on a little at a time. */
export async function replaceFile(fs: FileSystem, name: string, ...parts: Iterable<Buffer>[]): Promise<number> {
  const draft = name + DRAFT_SUFFIX
  let length = 0
  try {
    await withFile(fs.open(draft, 'create'), async (file) => {
      for (const step of inSteps(parts)) {
        await writeAll(file, step, length)
        length += step.length
      }
      await file.sync()
    })
    await fs.rename(draft, name)
  } catch (error) {
    await fs.remove(draft)
    throw error
  }
  await fs.sync()
  return length
}

function* inSteps(parts: Iterable<Buffer>[]): Generator<Buffer> {
  const pending: Buffer[] = []
  let pendingBytes = 0
  for (const part of parts) {
    for (const bytes of part) {
      pending.push(bytes)
      pendingBytes += bytes.length
      if (pendingBytes < WRITE_STEP_BYTES) continue
      yield Buffer.concat(pending.splice(0))
      pendingBytes = 0
    }
  }
  yield Buffer.concat(pending)
}
