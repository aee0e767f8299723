import { batch } from './record-sets.js'
import { produce } from './requests.js'
import type { Session, Topic } from './session.js'

/** A transactional producer that takes its id and epoch from replies. Any call can override what it would send. */
export class Producer {
  producerId = -1
  producerEpoch = -1
  readonly transactionalId: string
  private readonly sequences = new Map<string, number>()

  /** With `bumps`, it speaks the versions of KIP-890. */
  constructor(
    private readonly s: Session,
    suffix: string,
    readonly bumps = false,
  ) {
    this.transactionalId = s.name(suffix)
  }

  get claim() {
    return { transactionalId: this.transactionalId, producerId: this.producerId, producerEpoch: this.producerEpoch }
  }

  async init(label: string, { version = 5, ...request } = {}) {
    const body = { transactionalId: this.transactionalId, transactionTimeoutMs: 600_000, ...request }
    return this.adopt(await this.s.ask(label, 'InitProducerId', version, body))
  }

  add(label: string, { name }: Topic, partitions = [0], { version = 3, verifyOnly = false, ...override } = {}) {
    const transaction = { ...this.claim, ...override, verifyOnly, topics: [{ name, partitions }] }
    return this.s.ask(label, 'AddPartitionsToTxn', version, {
      transactions: [transaction],
      v3AndBelowTransactionalId: transaction.transactionalId,
      v3AndBelowProducerId: transaction.producerId,
      v3AndBelowProducerEpoch: transaction.producerEpoch,
      v3AndBelowTopics: transaction.topics,
    })
  }

  /** Resolves with whether it was accepted. */
  async write(label: string, topic: Topic, { version = this.bumps ? 12 : 11, index = 0, ...override } = {}) {
    const { transactionalId, ...header } = { ...this.claim, transactional: true, ...override }
    const key = `${topic.name}/${index}/${header.producerId}/${header.producerEpoch}`
    const baseSequence = override.baseSequence ?? this.sequences.get(key) ?? 0
    const records = batch([`s${baseSequence}`], { ...header, baseSequence })
    const reply = await produce(this.s, label, topic, records, { version, index, transactionalId })
    if (reply?.errorCode === 0) this.sequences.set(key, Math.max(this.sequences.get(key) ?? 0, baseSequence + 1))
    return reply?.errorCode === 0
  }

  addOffsets(label: string, groupId: string, { version = 3, ...override } = {}) {
    return this.s.ask(label, 'AddOffsetsToTxn', version, { ...this.claim, groupId, ...override })
  }

  commitOffset(label: string, groupId: string, topic: Topic, committedOffset: number, options = {}) {
    const { version = this.bumps ? 5 : 4, position, ...override } = options
    const topics = [{ ...topic, partitions: [{ committedOffset, ...position }] }]
    return this.s.ask(label, 'TxnOffsetCommit', version, { ...this.claim, groupId, topics, ...override })
  }

  async end(label: string, committed: boolean, { version = this.bumps ? 5 : 4, ...override } = {}) {
    const reply = await this.s.ask(label, 'EndTxn', version, { ...this.claim, committed, ...override })
    // The answer to a stale request would go to a producer that is gone.
    return override.producerEpoch === undefined ? this.adopt(reply) : reply
  }

  describe(label: string) {
    return this.s.ask(label, 'DescribeTransactions', 0, { transactionalIds: [this.transactionalId] })
  }

  private adopt(reply) {
    if (reply?.errorCode !== 0 || reply.producerId < 0) return reply
    this.producerId = Number(reply.producerId)
    this.producerEpoch = reply.producerEpoch
    return reply
  }
}

export function describeProducers(s: Session, label: string, { name }: Topic, partitionIndexes = [0]) {
  return s.ask(label, 'DescribeProducers', 0, { topics: [{ name, partitionIndexes }] })
}
