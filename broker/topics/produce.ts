import { TimeSlice } from '../../base/time-slice.js'
import { assertLeader, type Route } from '../cluster/placement.js'
import { ErrorCode } from '../protocol/generated/error-codes.js'
import { asRefusal, KafkaError } from '../protocol/kafka-error.js'
import { TRANSACTIONAL_FLAG } from '../protocol/records/batch-layout.js'
import type { Services } from '../services.js'
import { Draft } from '../state/draft.js'
import type { WriteProtocol } from '../transactions/transaction-coordinator.js'
import { checkBatch } from './batch-check.js'
import type { Appended, CheckedBatch, Partition } from './partition.js'
import { isInternalTopic } from './topic-name.js'
import { requirePartition, type Topic } from './topics.js'

export interface Producer extends WriteProtocol {
  readonly transactionalId: string | null
  readonly clientId: string
  readonly route: Route
  readonly allowsLegacy: boolean
  readonly allowsZstd: boolean
  /** Called once every batch has its place in the log, or has been refused. */
  readonly onSequenced?: () => void
}

/** The records for one partition, and what became of them. */
export interface Write {
  readonly topicName: string
  readonly topicId: string | undefined
  readonly index: number
  readonly records: Buffer | null
  partition?: Partition
  outcome?: Appended | KafkaError
}

/** Checks and appends each write, giving it an outcome, and resolves once all that were accepted are stored. */
export async function produce(services: Services, writes: readonly Write[], producer: Producer): Promise<void> {
  const slice = new TimeSlice()
  const checked: { write: Write; topic: Topic; batch: CheckedBatch }[] = []
  for (const write of writes) {
    if (write !== writes[0] && slice.spent) await slice.pause()
    try {
      const topic = services.topics.require(write.topicName, write.topicId)
      write.partition = requirePartition(topic, write.index)
      assertLeader(services.placement.leaderOf(topic.id, write.index), producer.route, -1)
      checked.push({ write, topic, batch: check(services, topic, write, producer) })
    } catch (error) {
      write.outcome = asRefusal(error)
    }
  }

  services.journal.assertOpen()
  const draft = new Draft()
  const nowMs = services.clock.now()
  for (const { write, topic, batch } of checked) {
    try {
      // The topic may have been deleted during a pause.
      if (!services.topics.getById(topic.id)) throw new KafkaError(ErrorCode.UNKNOWN_TOPIC_OR_PARTITION)
      if (batch.header.attributes & TRANSACTIONAL_FLAG) admit(services, draft, topic, write.partition!, batch, producer)
      const leaderEpoch = services.placement.leaderOf(topic.id, write.index).epoch
      write.outcome = write.partition!.append(draft, batch, { leaderEpoch, nowMs, settings: topic.settings })
    } catch (error) {
      write.outcome = asRefusal(error)
    }
  }
  const stored = services.journal.commit(draft)
  producer.onSequenced?.()
  await stored
}

function admit(
  { transactions }: Services,
  draft: Draft,
  topic: Topic,
  partition: Partition,
  { header }: CheckedBatch,
  producer: Producer,
): void {
  const { transactionalId } = producer
  if (transactionalId === null) {
    throw new KafkaError(
      ErrorCode.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
      'A transactional batch needs a transactional id',
    )
  }
  const claim = { transactionalId, producerId: header.producerId, epoch: header.producerEpoch }
  transactions.admitWrite(draft, claim, { topicId: topic.id, index: partition.index }, producer)
  // Under KIP-890 every transaction starts from sequence 0, so there is no expired state to excuse a gap.
  if (producer.joinsByWriting && header.baseSequence !== 0 && !partition.producers.has(header.producerId)) {
    throw new KafkaError(
      ErrorCode.OUT_OF_ORDER_SEQUENCE_NUMBER,
      `A transaction starts from sequence 0, not ${header.baseSequence}`,
    )
  }
}

function check({ schemas, config, clock }: Services, topic: Topic, write: Write, producer: Producer): CheckedBatch {
  if (isInternalTopic(topic.name)) {
    throw new KafkaError(ErrorCode.INVALID_TOPIC_EXCEPTION, `Clients may not write to ${topic.name}`)
  }
  try {
    return checkBatch(write.records, {
      topic: topic.name,
      settings: topic.settings,
      nowMs: clock.now(),
      schemaCheck: schemas.checkFor(topic, producer.clientId),
      allowsLegacy: producer.allowsLegacy,
      allowsZstd: producer.allowsZstd,
      maxInflatedBytes: config.number('odradek.batch.max.decompressed.bytes'),
    })
  } catch (error) {
    schemas.reportRefusal(topic.name, write.index, producer.clientId, asRefusal(error))
    throw error
  }
}
