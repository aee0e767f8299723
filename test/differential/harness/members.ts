import { writeMessage } from '../../../broker/protocol/codec.js'
import { ConsumerProtocolAssignment } from '../../../broker/protocol/generated/consumer-protocol-assignment.js'
import { ConsumerProtocolSubscription } from '../../../broker/protocol/generated/consumer-protocol-subscription.js'
import { ErrorCode } from '../../../broker/protocol/index.js'
import { Writer } from '../../../broker/protocol/writer.js'
import type { WireClient } from '../../support/wire-client.js'
import type { Session, Topic } from './session.js'

function embedded(message, body): Buffer {
  const writer = new Writer()
  writer.int16(3)
  writeMessage(writer, message, 3, body)
  return writer.toBuffer()
}

export function subscription({ name }: Topic, owned: number[] = []): Buffer {
  const ownedPartitions = owned.length > 0 ? [{ topic: name, partitions: owned }] : []
  return embedded(ConsumerProtocolSubscription, { topics: [name], ownedPartitions })
}

export function assignment({ name }: Topic, partitions: number[]): Buffer {
  return embedded(ConsumerProtocolAssignment, { assignedPartitions: [{ topic: name, partitions }] })
}

/** A member of a classic group, on a connection of its own. Any call can override what it would send. */
export class ClassicMember {
  memberId = ''
  generationId = -1
  leads = false

  private constructor(
    private readonly s: Session,
    readonly groupId: string,
    readonly name: string,
    private readonly on: WireClient,
    private readonly defaults: object,
  ) {}

  static async of(s: Session, groupId: string, name: string, defaults = {}): Promise<ClassicMember> {
    return new ClassicMember(s, groupId, name, await s.connect(name), defaults)
  }

  get claim() {
    const { groupId, memberId, generationId } = this
    return { groupId, memberId, generationId, groupInstanceId: this.defaults.groupInstanceId }
  }

  /** As OffsetCommit names it. */
  get committer() {
    return { ...this.claim, generationIdOrMemberEpoch: this.generationId }
  }

  beginJoin(label: string, { version = 9, ...request } = {}) {
    const finish = this.begin(label, 'JoinGroup', version, {
      sessionTimeoutMs: 120_000,
      rebalanceTimeoutMs: 120_000,
      protocolType: 'test',
      protocols: [{ name: 'first', metadata: Buffer.from(this.name) }],
      ...this.defaults,
      ...request,
    })
    return async () => {
      const reply = await finish()
      if (reply?.errorCode === ErrorCode.MEMBER_ID_REQUIRED) this.memberId = reply.memberId
      if (reply?.errorCode !== 0) return reply
      this.memberId = reply.memberId
      this.generationId = reply.generationId
      this.leads = reply.leader === reply.memberId
      return reply
    }
  }

  join(label: string, request = {}) {
    return this.beginJoin(label, request)()
  }

  beginSync(label: string, { version = 3, ...request } = {}) {
    return this.begin(label, 'SyncGroup', version, request)
  }

  /** Gives each of `members` its own name as its assignment. */
  sync(label: string, members: ClassicMember[] = [], request = {}) {
    const assignments = members.map(({ memberId, name }) => ({ memberId, assignment: Buffer.from(name) }))
    return this.beginSync(label, { assignments, ...request })()
  }

  /** Becomes the only member of a stable group. */
  async found(): Promise<this> {
    if ((await this.join('founding')).errorCode === ErrorCode.MEMBER_ID_REQUIRED) await this.join('founding')
    await this.sync('founding', [this])
    return this
  }

  heartbeat(label: string, { version = 4, ...request } = {}) {
    return this.begin(label, 'Heartbeat', version, request)()
  }

  leave(label: string, { version = 5, ...request } = {}) {
    return this.begin(label, 'LeaveGroup', version, { members: [{ ...this.claim, ...request }], ...request })()
  }

  private begin(label: string, api, version: number, request: object) {
    return this.s.begin(`${this.name}, ${label}`, api, version, { ...this.claim, ...request }, { on: this.on })
  }
}

export function describeGroup(s: Session, label: string, groupId: string) {
  return s.ask(label, 'DescribeGroups', 6, { groups: [groupId] })
}

/** Waits until a held request, or a timeout, has had its effect. */
export function groupReaches(s: Session, groupId: string, state: string, size: number) {
  const reached = ({ groups: [group] }) => group.groupState === state && group.members.length === size
  return s.poll('DescribeGroups', 5, { groups: [groupId] }, reached)
}

/** A member of a KIP-848 group, which owns whatever it was last told to. */
export class ConsumerMember {
  memberEpoch = 0
  owned = []

  constructor(
    private readonly s: Session,
    readonly groupId: string,
    public memberId: string,
  ) {}

  get committer() {
    return { memberId: this.memberId, generationIdOrMemberEpoch: this.memberEpoch }
  }

  /** The range assignor is the default here, since the uniform one's choice depends on hashes of random ids. */
  join(label: string, topics: Topic[], request = {}) {
    const subscribedTopicNames = topics.map(({ name }) => name)
    const first = { memberEpoch: 0, rebalanceTimeoutMs: 120_000, serverAssignor: 'range', topicPartitions: [] }
    return this.heartbeat(label, { ...first, subscribedTopicNames, ...request })
  }

  async heartbeat(label: string, { version = 1, ...request } = {}) {
    const { groupId, memberId, memberEpoch, owned } = this
    const body = { groupId, memberId, memberEpoch, topicPartitions: owned, ...request }
    const reply = await this.s.ask(label, 'ConsumerGroupHeartbeat', version, body)
    if (reply?.errorCode !== 0) return reply
    this.memberId = reply.memberId ?? memberId
    this.memberEpoch = reply.memberEpoch
    this.owned = reply.assignment?.topicPartitions ?? owned
    return reply
  }
}

export function describeConsumers(s: Session, label: string, groupId: string) {
  return s.ask(label, 'ConsumerGroupDescribe', 1, { groupIds: [groupId] })
}
