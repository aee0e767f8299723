import { codeOf, messageOf } from '../../base/errors.js'
import { StorageError } from '../storage-error.js'

/** What a failure of SQLite, or of the file system beneath it, means to the caller. */
export function toStorageError(path: string, cause: unknown): StorageError {
  if (cause instanceof StorageError) return cause
  // Extended codes, such as SQLITE_BUSY_RECOVERY, start with their primary code.
  switch (codeOf(cause)?.split('_', 2).join('_')) {
    case 'SQLITE_BUSY':
      return new StorageError(
        'locked',
        `${path} is in use by another broker or program. Stop it, or pass another --storage.`,
        { cause },
      )
    case 'SQLITE_FULL':
    case 'ENOSPC':
    case 'EDQUOT':
      return new StorageError(
        'full',
        `There is no room for ${path} to grow. Free disk space, delete topics or shorten their retention.`,
        { cause },
      )
    case 'SQLITE_CORRUPT':
      return damagedError(path, messageOf(cause), { cause })
    case 'SQLITE_NOTADB':
      return notDatabaseError(path, { cause })
    default:
      return new StorageError('unavailable', `Cannot use the database ${path}: ${messageOf(cause)}`, { cause })
  }
}

export function damagedError(path: string, detail: string, options?: ErrorOptions): StorageError {
  return new StorageError('damaged', `${path} is damaged: ${detail}. Restore it from a backup.`, options)
}

export function notDatabaseError(path: string, options?: ErrorOptions): StorageError {
  return new StorageError('unsupported', `${path} is not a SQLite database. Pass another --storage.`, options)
}
