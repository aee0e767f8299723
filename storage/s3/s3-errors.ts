import { BucketError } from '../../base/s3/bucket.js'
import { asStorageError, StorageError } from '../storage-error.js'

/** For a store that is being opened, where the user can still fix a setting. */
export function startError(error: unknown): StorageError {
  const isLasting = error instanceof BucketError && !error.isTransient
  return isLasting ? new StorageError('unsupported', error.message) : asStorageError(error)
}

export function damagedObject(name: string, key: string, fault: string): StorageError {
  return new StorageError(
    'damaged',
    `${name}/${key} ${fault}. Restore it from an earlier version or a copy of the bucket, and check that no lifecycle ` +
      'rule or other program changes objects under this prefix.',
  )
}

export class Displaced extends StorageError {
  constructor(name: string) {
    super('unavailable', `Another process has taken over ${name}.`)
  }
}
