import { NEEDS_CONDITIONS } from '../../base/s3/explain-failure.js'
import type { Requests } from '../../base/s3/requests.js'
import { StorageError } from '../storage-error.js'
import { CARD_PREFIX } from './layout.js'
import { readRoot, type StoredRoot } from './root.js'

/** Never deleted, so that processes that start together cannot mislead each other. */
const PROBE_KEY = 'probe'
const PROBE_BODY = Buffer.from('Odradek tests conditional writes on this object.\n')
const WRONG_ETAG = `"${'0'.repeat(32)}"`

/** Tries each permission and both conditions before anything relies on them. Resolves with the root that it read. */
export async function probeBucket(requests: Requests): Promise<StoredRoot | undefined> {
  // Without permission to list, a missing key is refused too, so the listing's failure is the one to report.
  const [listed, read] = await Promise.allSettled([requests.list(CARD_PREFIX, 0), readRoot(requests)])
  if (listed.status === 'rejected') throw listed.reason
  if (read.status === 'rejected') throw read.reason
  await Promise.all([requests.put(PROBE_KEY, PROBE_BODY, 'nothing'), requests.delete([`${PROBE_KEY}-absent`])])
  const written = await Promise.all([
    requests.put(PROBE_KEY, PROBE_BODY, 'nothing'),
    requests.put(PROBE_KEY, PROBE_BODY, { etag: WRONG_ETAG }),
  ])
  if (written.some((etag) => etag !== undefined)) {
    throw new StorageError('unsupported', `${requests.bucket.name} ignores conditional writes. ${NEEDS_CONDITIONS}`)
  }
  return read.value
}
