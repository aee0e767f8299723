import type { JoinGroupRequest, JoinGroupResponse } from '../../protocol/generated/join-group.js'
import type { SyncGroupResponse } from '../../protocol/generated/sync-group.js'

export const NO_BYTES: Buffer = Buffer.alloc(0)

/** Who a request says it is from. */
export interface Identity {
  readonly memberId: string
  readonly groupInstanceId: string | null
}

export interface Claim extends Identity {
  readonly groupId: string
  readonly generationId: number
}

export function isAnonymous({ memberId, groupInstanceId, generationId }: Claim): boolean {
  return memberId === '' && groupInstanceId === null && generationId < 0
}

export interface JoinCommand extends JoinGroupRequest {
  readonly clientId: string
  readonly clientHost: string
  /** Whether the client, given MEMBER_ID_REQUIRED, joins again with the id in that reply (KIP-394). */
  readonly canRetryWithId: boolean
  /** Whether the client can be told that it leads but must not assign (KIP-814). */
  readonly canSkipAssignment: boolean
}

export type JoinReply = Omit<JoinGroupResponse, 'throttleTimeMs'>
export type SyncReply = Omit<SyncGroupResponse, 'throttleTimeMs'>

export function joinRefusal(errorCode: number, memberId: string): JoinReply {
  return {
    errorCode,
    generationId: -1,
    protocolType: null,
    protocolName: null,
    leader: '',
    skipAssignment: false,
    memberId,
    members: [],
  }
}

export function syncRefusal(errorCode: number): SyncReply {
  return { errorCode, protocolType: null, protocolName: null, assignment: NO_BYTES }
}
