import type { Clock } from '../../base/clock.js'
import type { Logger } from '../../base/logger.js'
import type { SchemaCatalog, TopicSchemas } from '../../schema/catalog-types.js'
import { checkRecord } from '../../schema/record-check.js'
import { type LogLine, rateLimited } from '../logging/rate-limit.js'
import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'
import type { RecordCursor } from '../protocol/records/record-cursor.js'
import type { Topic } from './topics.js'

/** Says why the cursor's current record is refused, if it is. */
export type RecordCheck = (cursor: RecordCursor) => string | undefined

/** Decides which records are checked against which schemas, and logs refusals, since most clients hide the reason. */
export class SchemaGate {
  private readonly catalog: SchemaCatalog | undefined
  private readonly warn: LogLine

  constructor(catalog: SchemaCatalog | undefined, logger: Logger, clock: Clock) {
    this.catalog = catalog
    this.warn = rateLimited(logger.warn, clock)
  }

  schemasOf(topic: string): TopicSchemas | undefined {
    return this.catalog?.forTopic(topic)
  }

  /** The check for one batch, or undefined if anything goes. */
  checkFor({ name, settings }: Topic, clientId: string): RecordCheck | undefined {
    const schemas = this.catalog?.forTopic(name)
    if (!schemas || settings.validation === 'off') return undefined
    const enforce = settings.validation !== 'warn'
    const admit = (problem: string): void =>
      this.warn(`Storing an invalid record, as schema.validation is warn: ${name}: ${problem}`, { clientId })

    if (schemas.broken !== undefined) {
      if (enforce)
        throw new KafkaError(ErrorCode.INVALID_RECORD, `${name}: its schema does not load: ${schemas.broken}`)
      admit(`its schema does not load: ${schemas.broken}`)
      return undefined
    }

    let warned = false
    return ({ bytes, keyStart, keyLength, valueStart, valueLength }) => {
      if (warned) return undefined
      const problem = checkRecord(schemas, settings, bytes, keyStart, keyLength, valueStart, valueLength)
      if (problem === undefined) return undefined
      if (enforce) return `${name}: ${problem}`
      warned = true
      admit(problem)
      return undefined
    }
  }

  reportRefusal(topic: string, partition: number, clientId: string, error: KafkaError): void {
    this.warn(`Refused a batch: ${error.message}`, { topic, partition, clientId })
  }
}
