import { createReadStream } from 'node:fs'
import { codeOf, messageOf, UsageError } from '../../base/errors.js'
import { decodeText } from '../../base/text.js'

const MAX_FILE_BYTES = 4 * 1024 * 1024

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file.',
  EACCES: 'permission was denied.',
  EISDIR: 'it is a directory.',
  ENAMETOOLONG: 'the name is too long.',
}

/** Throws a `UsageError` that starts with `label`. It may be a pipe, as secrets often are. */
export async function readTextFile(path: string, label: string): Promise<string> {
  try {
    const chunks: Buffer[] = []
    for await (const chunk of createReadStream(path, { end: MAX_FILE_BYTES })) chunks.push(chunk)
    const bytes = Buffer.concat(chunks)
    if (bytes.length > MAX_FILE_BYTES) throw new Error('it is larger than 4 MiB.')
    return decodeText(bytes)
  } catch (error) {
    // The system's own message repeats the path, which may be a secret given in the wrong place.
    const code = codeOf(error)
    throw new UsageError(`${label} cannot be read: ${code ? (REASONS[code] ?? code) : messageOf(error)}`)
  }
}
