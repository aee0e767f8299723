import * as layout from './batch-layout.js'
import { assembleBatch, RecordsBuilder } from './encode-batch.js'

// A marker is a control batch of one record. Its key is a version and a type; its value, a version and an epoch.

const ABORT = 0
const COMMIT = 1

/** Ends a producer's transaction in one partition. */
export interface Marker {
  readonly producerId: number
  readonly producerEpoch: number
  readonly coordinatorEpoch: number
  readonly committed: boolean
}

export function encodeMarker(marker: Marker, timestamp: number, logAppendTime: boolean): Buffer {
  const value = Buffer.alloc(6)
  value.writeInt32BE(marker.coordinatorEpoch, 2)
  const builder = new RecordsBuilder()
  builder.add(0, 0, { key: Uint8Array.of(0, 0, 0, marker.committed ? COMMIT : ABORT), value })
  const header: layout.BatchHeader = {
    baseOffset: 0,
    leaderEpoch: -1,
    attributes: layout.TRANSACTIONAL_FLAG | layout.CONTROL_FLAG | (logAppendTime ? layout.LOG_APPEND_TIME_FLAG : 0),
    lastOffsetDelta: 0,
    baseTimestamp: timestamp,
    maxTimestamp: timestamp,
    producerId: marker.producerId,
    producerEpoch: marker.producerEpoch,
    baseSequence: -1,
    recordCount: 1,
  }
  return assembleBatch(header, builder.finish())
}
