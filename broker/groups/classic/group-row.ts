import { jsonTable } from '../../state/table.js'
import type { Decision } from '../decision.js'
import { ClassicGroup, type Member, type Protocols } from './classic-group.js'

export type ProtocolRow = readonly [name: string, metadata: string]

/** Bytes are in base64. */
interface MemberRow {
  readonly id: string
  readonly instanceId: string | null
  readonly clientId: string
  readonly clientHost: string
  readonly sessionTimeoutMs: number
  readonly rebalanceTimeoutMs: number
  readonly protocols: readonly ProtocolRow[]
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
  /** Set when the members' assignments do not cover the partitions, because the group has just turned classic. */
  readonly owesRebalance?: true
}

/** Keyed by group id. */
export const groupTable = jsonTable<GroupRow>('group')

/** For a group that is empty, stable or just downgraded. As in Kafka, a restart forgets a rebalance that had not finished. */
export function storeGroup(group: ClassicGroup, decision: Decision): void {
  const { type, stateSinceMs, generationId, protocolType, protocolName, leaderId } = group
  const members = [...group.members.values()].map(toMemberRow)
  const row: GroupRow = { type, stateSinceMs, generationId, protocolType, protocolName, leaderId, members }
  decision.draft.put(groupTable, group.id, group.state === 'PreparingRebalance' ? { ...row, owesRebalance: true } : row)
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

export function toProtocolRows(protocols: Protocols): ProtocolRow[] {
  return [...protocols].map(([name, metadata]) => [name, metadata.toString('base64')])
}

export function fromProtocolRows(rows: readonly ProtocolRow[]): Protocols {
  return new Map(rows.map(([name, metadata]) => [name, Buffer.from(metadata, 'base64')]))
}

function toMemberRow(member: Member): MemberRow {
  const { id, instanceId, clientId, clientHost, sessionTimeoutMs, rebalanceTimeoutMs } = member
  const protocols = toProtocolRows(member.protocols)
  const assignment = member.assignment.toString('base64')
  return { id, instanceId, clientId, clientHost, sessionTimeoutMs, rebalanceTimeoutMs, protocols, assignment }
}

function fromMemberRow(row: MemberRow): Member {
  return {
    ...row,
    protocols: fromProtocolRows(row.protocols),
    assignment: Buffer.from(row.assignment, 'base64'),
    isNew: false,
  }
}
