import { join } from 'node:path'
import { codeOf, messageOf } from '../../base/errors.js'
import { StorageError } from '../storage-error.js'

export function damagedFile(directory: string, name: string, position: number, fault = 'is damaged'): StorageError {
  const argument = /^[\w@%+=:,./\\-]+$/.test(directory) ? directory : `'${directory.replaceAll("'", "'\\''")}'`
  return new StorageError(
    'damaged',
    `${join(directory, name)} ${fault} at position ${position}. ` +
      `To salvage the rest, stop the broker and run: odradek repair --storage ${argument}`,
  )
}

export function isFull(error: unknown): boolean {
  if (error instanceof StorageError) return error.kind === 'full'
  // Node 20 has no name for EDQUOT, which is 122 on Linux and 69 on macOS.
  const quotaCode = `Unknown system error ${process.platform === 'linux' ? -122 : -69}`
  return ['ENOSPC', 'EDQUOT', quotaCode].includes(codeOf(error) ?? '')
}

export function diskError(directory: string, error: unknown): StorageError {
  if (error instanceof StorageError) return error
  const options = { cause: error }
  if (isFull(error)) {
    const message = `The disk that holds ${directory} is full (${messageOf(error)}). Free some room, or delete a topic.`
    return new StorageError('full', message, options)
  }
  return new StorageError('unavailable', `Cannot use the store in ${directory}: ${messageOf(error)}`, options)
}
