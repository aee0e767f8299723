import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { Decision } from '../decision.js'
import type { ClassicGroup } from './classic-group.js'
import { dropPendingId, removeMember } from './membership.js'
import type { Identity } from './messages.js'
import { rebalance } from './rebalance.js'

/** An error code for each of those leaving. */
export function leave(group: ClassicGroup, leavers: readonly Identity[], decision: Decision): number[] {
  const errorCodes = leavers.map((leaver) => leaveOne(group, leaver, decision))
  if (group.state !== 'Empty' && errorCodes.includes(ErrorCode.NONE)) rebalance(group, 'a member left', decision)
  return errorCodes
}

function leaveOne(group: ClassicGroup, { memberId, groupInstanceId }: Identity, decision: Decision): number {
  if (dropPendingId(group, memberId, decision)) return ErrorCode.NONE
  // An administrator removes a static member by its instance id alone.
  const id = memberId === '' ? (group.staticMember(groupInstanceId)?.id ?? '') : memberId
  const errorCode = group.checkIdentity({ memberId: id, groupInstanceId })
  if (errorCode === ErrorCode.NONE) removeMember(group, group.members.get(id)!, 'it left', decision)
  return errorCode
}
