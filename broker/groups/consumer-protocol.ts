import { readMessage, writeMessage } from '../protocol/codec.js'
import { ConsumerProtocolAssignment } from '../protocol/generated/consumer-protocol-assignment.js'
import { ConsumerProtocolSubscription } from '../protocol/generated/consumer-protocol-subscription.js'
import type { Message } from '../protocol/message-definition.js'
import { ProtocolError } from '../protocol/protocol-error.js'
import { Reader } from '../protocol/reader.js'
import { Writer } from '../protocol/writer.js'

// What classic consumers put in the bytes of JoinGroup and SyncGroup. Each reader gives nothing for other bytes.

export const CONSUMER_PROTOCOL_TYPE = 'consumer'

/** Later versions only add fields at the end. */
const NEWEST_VERSION = 3
const MAX_ITEMS = 1_000_000

export function readSubscription(
  bytes: Buffer,
  newestVersion: number = NEWEST_VERSION,
): ConsumerProtocolSubscription | undefined {
  return read(bytes, ConsumerProtocolSubscription, newestVersion)
}

export function readAssignment(bytes: Buffer): ConsumerProtocolAssignment | undefined {
  return read(bytes, ConsumerProtocolAssignment, NEWEST_VERSION)
}

/** In the version of the member's own subscription, which `readSubscription` has passed. */
export function writeAssignment(
  assignedPartitions: ConsumerProtocolAssignment['assignedPartitions'],
  subscription: Buffer,
): Buffer {
  const version = Math.min(subscription.readInt16BE(0), NEWEST_VERSION)
  const writer = new Writer()
  writer.int16(version)
  writeMessage(writer, ConsumerProtocolAssignment, version, { assignedPartitions, userData: null })
  return Buffer.from(writer.toBuffer())
}

function read<Body>(bytes: Buffer, message: Message<Body>, newestVersion: number): Body | undefined {
  try {
    const reader = new Reader(bytes, MAX_ITEMS)
    const version = reader.int16()
    return version < 0 ? undefined : readMessage(reader, message, Math.min(version, newestVersion))
  } catch (error) {
    if (error instanceof ProtocolError) return undefined
    throw error
  }
}
