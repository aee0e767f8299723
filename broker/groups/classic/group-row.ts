import { jsonTable } from '../../state/table.js'
import type { Decision } from '../decision.js'
import { ClassicGroup, type Member } from './classic-group.js'

/** Bytes are in base64. */
interface MemberRow {
  readonly id: string
  readonly instanceId: string | null
  readonly clientId: string
  readonly clientHost: string
  readonly sessionTimeoutMs: number
  readonly rebalanceTimeoutMs: number
  readonly protocols: readonly (readonly [name: string, metadata: string])[]
  readonly assignment: string
}

interface GroupRow {
  readonly type: 'classic'
  readonly stateSinceMs: number
  readonly generationId: number
  readonly protocolType: string | null
  readonly protocolName: string | null
  readonly leaderId: string | null
  readonly members: readonly MemberRow[]
}

/** Keyed by group id. */
export const groupTable = jsonTable<GroupRow>('group')

/** For a group that is empty or stable. As in Kafka, a restart forgets a rebalance that had not finished. */
export function storeGroup(group: ClassicGroup, decision: Decision): void {
  const { type, stateSinceMs, generationId, protocolType, protocolName, leaderId } = group
  const members = [...group.members.values()].map(toMemberRow)
  const row: GroupRow = { type, stateSinceMs, generationId, protocolType, protocolName, leaderId, members }
  decision.draft.put(groupTable, group.id, row)
}

export function restoreGroup(id: string, row: GroupRow): ClassicGroup {
  const group = new ClassicGroup(id, row.stateSinceMs)
  group.state = row.members.length > 0 ? 'Stable' : 'Empty'
  group.generationId = row.generationId
  group.protocolType = row.protocolType
  group.protocolName = row.protocolName
  group.leaderId = row.leaderId
  for (const member of row.members) group.add(fromMemberRow(member))
  return group
}

function toMemberRow(member: Member): MemberRow {
  const { id, instanceId, clientId, clientHost, sessionTimeoutMs, rebalanceTimeoutMs } = member
  const protocols = [...member.protocols].map(([name, metadata]) => [name, metadata.toString('base64')] as const)
  const assignment = member.assignment.toString('base64')
  return { id, instanceId, clientId, clientHost, sessionTimeoutMs, rebalanceTimeoutMs, protocols, assignment }
}

function fromMemberRow(row: MemberRow): Member {
  return {
    ...row,
    protocols: new Map(row.protocols.map(([name, metadata]) => [name, Buffer.from(metadata, 'base64')])),
    assignment: Buffer.from(row.assignment, 'base64'),
    isNew: false,
  }
}
