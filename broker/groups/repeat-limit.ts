import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'

const MAX_REPEATS = 10

/** Kafka answers a name as often as a request repeats it. Unchecked, a small request could ask for gigabytes. */
export class RepeatLimit {
  private readonly counts = new Map<object, number>()

  /** Call it for each group or offset that goes into the reply. */
  count(item: object): void {
    const count = (this.counts.get(item) ?? 0) + 1
    if (count > MAX_REPEATS) {
      throw new KafkaError(ErrorCode.INVALID_REQUEST, `The request asks for this more than ${MAX_REPEATS} times`)
    }
    this.counts.set(item, count)
  }
}
