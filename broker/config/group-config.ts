import { ErrorCode } from '../protocol/generated/error-codes.js'
import { KafkaError } from '../protocol/kafka-error.js'
import { boundsOf } from './bounds.js'
import type { BrokerConfig, ConfigValues } from './broker-config.js'
import { checkConfigValue } from './config-value.js'
import { groupDefinitions } from './definitions.js'
import { inheritedValue } from './topic-config.js'

/** Refuses a group's own configs as Kafka would. */
export function checkGroupConfigs(values: ConfigValues, broker: BrokerConfig): void {
  for (const [name, value] of Object.entries(values)) {
    const definition = groupDefinitions[name] ?? refuse(`Unknown group config name: ${name}`)
    const problem = checkConfigValue(name, definition, value)
    if (problem) refuse(problem)
  }
  const resolve = (name: string): string => inheritedValue(groupDefinitions[name]!, values[name], broker) ?? ''
  for (const name of Object.keys(values)) assertWithinBounds(name, Number(resolve(name)), broker)

  for (const protocol of ['consumer', 'share', 'streams']) {
    const [session, heartbeat] = [`${protocol}.session.timeout.ms`, `${protocol}.heartbeat.interval.ms`]
    const isSet = session in values || heartbeat in values
    if (isSet && Number(resolve(session)) <= Number(resolve(heartbeat))) {
      refuse(`${session} must be greater than ${heartbeat}`)
    }
  }
  const assignors = inheritedValue(groupDefinitions['streams.assignor.name']!, undefined, broker) ?? 'sticky'
  if ('streams.assignor.name' in values && !assignors.split(',').includes(resolve('streams.assignor.name'))) {
    refuse(`streams.assignor.name must be one of: ${assignors}`)
  }
  if (resolve('errors.deadletterqueue.topic.name').startsWith('__')) {
    refuse("errors.deadletterqueue.topic.name must not start with '__'")
  }
}

function assertWithinBounds(name: string, value: number, broker: BrokerConfig): void {
  const { min, max } = boundsOf(name, broker)
  if (min && max && (value < min.value || value > max.value)) {
    refuse(`${name} must be in the range ${min.value} to ${max.value} inclusive.`)
  }
  if (min && value < min.value) refuse(`${name} must be greater than or equal to ${min.value}`)
  if (max && value > max.value) refuse(`${name} must be less than or equal to ${max.value}`)
}

function refuse(problem: string): never {
  throw new KafkaError(ErrorCode.INVALID_CONFIG, problem)
}
