import { UsageError } from '../../base/errors.js'
import type { Random } from '../../base/random.js'
import type { Draft } from '../state/draft.js'
import type { Snapshot } from '../state/snapshot.js'
import { jsonTable } from '../state/table.js'
import { randomKafkaUuid } from '../state/uuid.js'

const clusterTable = jsonTable<{ id: string }>('cluster')

/** A store keeps the id that it was first opened with. */
export function settleClusterId(snapshot: Snapshot, draft: Draft, wanted: string | undefined, random: Random): string {
  const stored = snapshot.take(clusterTable)[0]?.[1].id
  if (stored === undefined) {
    const id = wanted ?? randomKafkaUuid(random)
    draft.put(clusterTable, 'identity', { id })
    return id
  }
  if (wanted !== undefined && wanted !== stored) {
    throw new UsageError(
      `The store belongs to the cluster "${stored}", not "${wanted}". Leave the cluster id out, or use another store.`,
    )
  }
  return stored
}
