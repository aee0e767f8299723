import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'
import type { ConfigValues } from './broker-config.js'
import type { Definitions } from './definitions.js'
import { trim } from './java-syntax.js'

export const ConfigOperation = { SET: 0, DELETE: 1, APPEND: 2, SUBTRACT: 3 } as const

export interface ConfigEdit {
  readonly name: string
  readonly configOperation: number
  /** Null only for DELETE. */
  readonly value: string | null
}

/** What a string holds in the older versions of DescribeConfigs. */
const MAX_VALUE_BYTES = 32_767
/** Above the number that Kafka defines for any resource. */
const MAX_CONFIGS = 1000

/** A resource's own configs after the edits. Whether they are valid is for the caller to check. */
export function applyEdits(own: ConfigValues, edits: readonly ConfigEdit[], definitions: Definitions): ConfigValues {
  const values = new Map(Object.entries(own))
  for (const edit of edits) {
    const value = edited(values.get(edit.name), edit, definitions)
    if (value === undefined) values.delete(edit.name)
    else if (Buffer.byteLength(value) <= MAX_VALUE_BYTES) values.set(edit.name, value)
    else throw new KafkaError(ErrorCode.INVALID_CONFIG, `${edit.name} would be longer than ${MAX_VALUE_BYTES} bytes`)
    if (values.size > MAX_CONFIGS) {
      throw new KafkaError(ErrorCode.INVALID_CONFIG, `A resource may have ${MAX_CONFIGS} configs at most`)
    }
  }
  return Object.fromEntries(values)
}

function edited(old: string | undefined, edit: ConfigEdit, definitions: Definitions): string | undefined {
  const { name, configOperation, value } = edit
  if (configOperation === ConfigOperation.SET) return value!
  if (configOperation === ConfigOperation.DELETE) return undefined
  const isAppend = configOperation === ConfigOperation.APPEND
  if (!isAppend && configOperation !== ConfigOperation.SUBTRACT) {
    throw new KafkaError(ErrorCode.INVALID_REQUEST, `Unknown operations type ${configOperation}`)
  }
  const definition = definitions[name]
  if (definition?.type !== 'list') {
    const verb = isAppend ? 'APPEND' : 'SUBTRACT'
    throw new KafkaError(ErrorCode.INVALID_CONFIG, `Can't ${verb} to key ${name} because its type is not LIST.`)
  }
  // As in Kafka, a list that is not set starts from Kafka's default, and not from what it inherits.
  const items = (old ?? definition.default ?? '')
    .split(',')
    .map(trim)
    .filter((item) => item !== '')
  const named = new Set(value!.split(','))
  return (isAppend ? [...new Set([...items, ...named])] : items.filter((item) => !named.has(item))).join(',')
}
