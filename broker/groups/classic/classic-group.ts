import { ErrorCode } from '../../protocol/generated/error-codes.js'
import type { Waiter } from '../decision.js'
import type { Session } from '../session.js'
import type { Claim, Identity, JoinReply, SyncReply } from './messages.js'

export type ClassicState = 'Empty' | 'PreparingRebalance' | 'CompletingRebalance' | 'Stable'

/** Each protocol's metadata by its name, the member's favourite first. */
export type Protocols = ReadonlyMap<string, Buffer>

export interface Member {
  readonly id: string
  /** Set for a static member. */
  readonly instanceId: string | null
  readonly clientId: string
  readonly clientHost: string
  sessionTimeoutMs: number
  rebalanceTimeoutMs: number
  /** Change it through `setProtocols`. */
  protocols: Protocols
  assignment: Buffer
  /** Until its first join completes. */
  isNew: boolean
  session?: Session
}

/** A group whose members join, and whose leader assigns. It keeps its indexes true, and decides nothing. */
export class ClassicGroup {
  readonly type = 'classic'
  readonly id: string
  state: ClassicState = 'Empty'
  /** When the state last changed. An empty group's offsets age from then. */
  stateSinceMs: number
  generationId = 0
  protocolType: string | null = null
  protocolName: string | null = null
  leaderId: string | null = null
  /** Set while a group that was empty waits for more members. */
  initialDelay: { sawNewMember: boolean } | undefined

  /** Ids that were given out with MEMBER_ID_REQUIRED and have not come back yet. */
  readonly pendingIds = new Set<string>()
  /** Members that have not asked for this generation's assignment. */
  readonly unsyncedIds = new Set<string>()
  readonly parkedJoins = new Map<string, Waiter<JoinReply>>()
  readonly parkedSyncs = new Map<string, Waiter<SyncReply>>()

  private readonly byId = new Map<string, Member>()
  private readonly byInstanceId = new Map<string, Member>()
  private readonly supporterCounts = new Map<string, number>()

  constructor(id: string, nowMs: number) {
    this.id = id
    this.stateSinceMs = nowMs
  }

  /** Oldest first. */
  get members(): ReadonlyMap<string, Member> {
    return this.byId
  }

  get haveAllJoined(): boolean {
    return this.parkedJoins.size === this.byId.size && this.pendingIds.size === 0
  }

  staticMember(instanceId: string | null): Member | undefined {
    return instanceId === null ? undefined : this.byInstanceId.get(instanceId)
  }

  enter(state: ClassicState, nowMs: number): void {
    this.state = state
    this.stateSinceMs = nowMs
  }

  add(member: Member): void {
    this.byId.set(member.id, member)
    if (member.instanceId !== null) this.byInstanceId.set(member.instanceId, member)
    this.countSupport(member.protocols, 1)
  }

  remove(member: Member): void {
    this.byId.delete(member.id)
    if (member.instanceId !== null) this.byInstanceId.delete(member.instanceId)
    this.countSupport(member.protocols, -1)
    this.unsyncedIds.delete(member.id)
    if (this.leaderId === member.id) this.leaderId = null
  }

  setProtocols(member: Member, protocols: Protocols): void {
    this.countSupport(member.protocols, -1)
    member.protocols = protocols
    this.countSupport(protocols, 1)
  }

  isSupportedByAll(protocolName: string): boolean {
    return (this.supporterCounts.get(protocolName) ?? 0) === this.byId.size
  }

  rebalanceTimeoutMs(): number {
    let longestMs = 0
    for (const member of this.byId.values()) longestMs = Math.max(longestMs, member.rebalanceTimeoutMs)
    return longestMs
  }

  /** The error code for a request from this identity. */
  checkIdentity({ memberId, groupInstanceId }: Identity): number {
    if (groupInstanceId === null) return this.byId.has(memberId) ? ErrorCode.NONE : ErrorCode.UNKNOWN_MEMBER_ID
    const holder = this.byInstanceId.get(groupInstanceId)
    if (!holder) return ErrorCode.UNKNOWN_MEMBER_ID
    return holder.id === memberId ? ErrorCode.NONE : ErrorCode.FENCED_INSTANCE_ID
  }

  /** The error code for a request that must come from a member of this generation. */
  checkClaim(claim: Claim): number {
    const errorCode = this.checkIdentity(claim)
    if (errorCode !== ErrorCode.NONE) return errorCode
    return claim.generationId === this.generationId ? ErrorCode.NONE : ErrorCode.ILLEGAL_GENERATION
  }

  private countSupport(protocols: Protocols, change: 1 | -1): void {
    for (const name of protocols.keys()) {
      const count = (this.supporterCounts.get(name) ?? 0) + change
      if (count === 0) this.supporterCounts.delete(name)
      else this.supporterCounts.set(name, count)
    }
  }
}
