import { ErrorCode } from '../protocol/generated/error-codes.js'
import type { ListGroupsResponseListedGroup } from '../protocol/generated/list-groups.js'
import type { OffsetFetchResponseTopics } from '../protocol/generated/offset-fetch.js'
import type { SyncGroupRequest } from '../protocol/generated/sync-group.js'
import { KafkaError } from '../protocol/kafka-error.js'
import type { Draft } from '../state/draft.js'
import type { Snapshot } from '../state/snapshot.js'
import type { Topics } from '../topics/topics.js'
import { ClassicGroup } from './classic/classic-group.js'
import { describe, type GroupDescription } from './classic/describe.js'
import { groupTable, restoreGroup, storeGroup } from './classic/group-row.js'
import { join } from './classic/join.js'
import { leave } from './classic/leave.js'
import { admitCommit, admitTransactionalCommit, heartbeat, onTimeout, resume } from './classic/liveness.js'
import { refuseParked } from './classic/membership.js'
import {
  type Claim,
  type Identity,
  type JoinCommand,
  type JoinReply,
  joinRefusal,
  type SyncReply,
  syncRefusal,
} from './classic/messages.js'
import { sync } from './classic/sync.js'
import type { Decision } from './decision.js'
import { GroupRunner, type RunnerDependencies } from './group-runner.js'
import { type CommitCommand, commitOffsets } from './offsets/commit-offsets.js'
import { CommittedOffsets } from './offsets/committed-offsets.js'
import { fetchAllOffsets, fetchOffsets, type WantedTopic } from './offsets/fetch-offsets.js'
import { RepeatLimit } from './repeat-limit.js'

interface Dependencies extends RunnerDependencies {
  readonly topics: Topics
}

interface FetchOptions {
  readonly requireStable?: boolean
  /** Shared by the calls for one request. */
  readonly repeats?: RepeatLimit
}

/**
 * The groups and their offsets. Each method finds the group and hands the step to the runner, in the turn that it is
 * called in. It resolves once what it reveals is stored, and rejects with a `KafkaError` or a `StorageError`.
 */
export class GroupCoordinator {
  private readonly groups = new Map<string, ClassicGroup>()
  private readonly topics: Topics
  private readonly offsets: CommittedOffsets
  private readonly runner: GroupRunner
  private isClosed = false

  constructor(dependencies: Dependencies, snapshot: Snapshot) {
    this.topics = dependencies.topics
    this.offsets = new CommittedOffsets(snapshot)
    this.runner = new GroupRunner(dependencies, (groupId, timeout, decision) => {
      onTimeout(this.groups.get(groupId)!, timeout, decision)
    })
    for (const [groupId, row] of snapshot.take(groupTable)) this.groups.set(groupId, restoreGroup(groupId, row))
    for (const group of this.groups.values()) this.runner.step(group.id, (decision) => resume(group, decision))
    this.topics.listen((event, topic, draft) => {
      if (event === 'deleted') this.offsets.deleteTopic(topic.id, draft)
    })
  }

  /** Resolves when the join phase ends, which may take the whole rebalance timeout. */
  join(command: JoinCommand): Promise<JoinReply> {
    const { groupId, memberId } = command
    return this.runner.park(groupId, (decision, waiter) => {
      assertSessionTimeout(command.sessionTimeoutMs, decision)
      const group = this.find(groupId) ?? (memberId === '' ? this.create(groupId, decision) : undefined)
      if (group) join(group, command, waiter, decision)
      else decision.reply(waiter, joinRefusal(ErrorCode.UNKNOWN_MEMBER_ID, memberId))
    })
  }

  /** Resolves when the leader's assignment is stored. */
  sync(request: SyncGroupRequest): Promise<SyncReply> {
    return this.runner.park(request.groupId, (decision, waiter) => {
      const group = this.find(request.groupId)
      if (group) sync(group, request, waiter, decision)
      else decision.reply(waiter, syncRefusal(ErrorCode.UNKNOWN_MEMBER_ID))
    })
  }

  /** Resolves with an error code. */
  async heartbeat(claim: Claim): Promise<number> {
    const group = this.find(claim.groupId)
    const errorCode = group
      ? this.runner.step(group.id, (decision) => heartbeat(group, claim, decision))
      : ErrorCode.UNKNOWN_MEMBER_ID
    // A member in good standing learns nothing that is stored, so a slow store cannot cost it its session.
    const isMember = errorCode === ErrorCode.NONE || errorCode === ErrorCode.REBALANCE_IN_PROGRESS
    if (!isMember) await this.runner.stored(claim.groupId)
    return errorCode
  }

  /** Resolves with an error code for each of those leaving. */
  leave(groupId: string, leavers: readonly Identity[]): Promise<number[]> {
    return this.runner.ask(groupId, (decision) => {
      const group = this.find(groupId)
      return group ? leave(group, leavers, decision) : leavers.map(() => ErrorCode.UNKNOWN_MEMBER_ID)
    })
  }

  /** Resolves with an error code for each partition of each topic. A commit with no generation may create the group. */
  commitOffsets(command: CommitCommand, joinTransaction?: (draft: Draft) => void): Promise<number[][]> {
    const { groupId, generationId } = command
    return this.runner.ask(groupId, (decision) => {
      this.assertOpen()
      joinTransaction?.(decision.draft)
      const group = generationId < 0 ? (this.find(groupId) ?? this.create(groupId, decision)) : this.require(groupId)
      const errorCode =
        command.producerId === undefined
          ? admitCommit(group, command, decision)
          : admitTransactionalCommit(group, command)
      if (errorCode !== ErrorCode.NONE) throw new KafkaError(errorCode)
      return commitOffsets(this.offsets, command, decision)
    })
  }

  /** Adds to a transaction's last draft the fate of its offsets, and commits it. */
  commitWithTransactionOutcome(
    draft: Draft,
    groupIds: readonly string[],
    producerId: number,
    committed: boolean,
  ): void {
    for (const groupId of groupIds) this.offsets.endTransaction(groupId, producerId, committed, draft)
    this.runner.commit(draft, groupIds)
  }

  /** With `null`, all of the group's offsets. */
  async fetchOffsets(
    groupId: string,
    wanted: readonly WantedTopic[] | null,
    { requireStable = false, repeats = new RepeatLimit() }: FetchOptions = {},
  ): Promise<OffsetFetchResponseTopics[]> {
    this.assertOpen()
    const offsets = this.offsets.of(groupId)
    const isUnstable = (topicId: string, partition: number): boolean =>
      requireStable && this.offsets.isPending(groupId, topicId, partition)
    const fetched = wanted
      ? fetchOffsets(offsets, wanted, this.topics, isUnstable, repeats)
      : fetchAllOffsets(offsets, this.topics, isUnstable, repeats)
    // Offsets also go with a deleted topic, in a write that is not the group's.
    await Promise.all([this.runner.stored(groupId), this.topics.settled()])
    return fetched
  }

  /** The calls for one request share `repeats`. */
  describe(groupId: string, repeats: RepeatLimit = new RepeatLimit()): Promise<GroupDescription> {
    return this.runner.ask(groupId, () => {
      const group = this.require(groupId)
      repeats.count(group)
      return describe(group)
    })
  }

  async list(): Promise<ListGroupsResponseListedGroup[]> {
    this.assertOpen()
    const listed = [...this.groups.values()].map((group) => ({
      groupId: group.id,
      protocolType: group.protocolType ?? '',
      groupState: group.state,
      groupType: group.type,
    }))
    await this.runner.allStored()
    return listed
  }

  /** Deletes an empty group and its offsets. */
  delete(groupId: string): Promise<void> {
    return this.runner.ask(groupId, ({ draft }) => {
      if (this.require(groupId).state !== 'Empty') throw new KafkaError(ErrorCode.NON_EMPTY_GROUP)
      this.groups.delete(groupId)
      this.runner.cancelTimers(groupId)
      this.offsets.deleteGroup(groupId, draft)
      draft.delete(groupTable, groupId)
    })
  }

  /** Cancels every timer, and sends parked and later requests to look for the coordinator again. */
  close(): void {
    this.isClosed = true
    for (const group of this.groups.values()) {
      this.runner.cancelTimers(group.id)
      this.runner.step(group.id, (decision) => {
        for (const memberId of group.members.keys()) refuseParked(group, memberId, ErrorCode.NOT_COORDINATOR, decision)
      })
    }
  }

  private assertOpen(): void {
    if (this.isClosed) throw new KafkaError(ErrorCode.NOT_COORDINATOR)
  }

  private find(groupId: string): ClassicGroup | undefined {
    this.assertOpen()
    return this.groups.get(groupId)
  }

  private require(groupId: string): ClassicGroup {
    const group = this.find(groupId)
    if (!group) throw new KafkaError(ErrorCode.GROUP_ID_NOT_FOUND, `Group ${groupId} not found.`)
    return group
  }

  private create(groupId: string, decision: Decision): ClassicGroup {
    const group = new ClassicGroup(groupId, decision.nowMs)
    this.groups.set(groupId, group)
    storeGroup(group, decision)
    return group
  }
}

function assertSessionTimeout(timeoutMs: number, { config }: Decision): void {
  const leastMs = config.number('group.min.session.timeout.ms')
  const mostMs = config.number('group.max.session.timeout.ms')
  if (timeoutMs >= leastMs && timeoutMs <= mostMs) return
  throw new KafkaError(
    ErrorCode.INVALID_SESSION_TIMEOUT,
    `A session timeout of ${timeoutMs} ms is outside ${leastMs} to ${mostMs} ms (group.min.session.timeout.ms, group.max.session.timeout.ms)`,
  )
}
