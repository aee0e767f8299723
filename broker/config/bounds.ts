import { brokerDefinitions } from './definitions.js'
import { type BrokerConfigName, EFFECTIVE_GROUP_CONFIGS } from './effective.js'

interface Settings {
  explicit(name: string): string | undefined
  number(name: BrokerConfigName): number
}

export interface Bound {
  /** The broker setting that it comes from. */
  readonly name: string
  readonly value: number
}

/** What the broker allows a group config to be. Either end may be open. */
export function boundsOf(groupConfig: string, broker: Settings): { min?: Bound; max?: Bound } {
  const bound = (end: string): Bound | undefined => {
    const name = `group.${groupConfig.replace(/\.(num\.)?/, `.${end}.`)}`
    const definition = brokerDefinitions[name]
    return definition && { name, value: Number(broker.explicit(name) ?? definition.default) }
  }
  return { min: bound('min'), max: bound('max') }
}

/** Why Kafka would refuse these settings together, though each is valid alone. */
export function findConflict(broker: Settings): string | undefined {
  for (const groupConfig of EFFECTIVE_GROUP_CONFIGS) {
    const name = `group.${groupConfig}` as const
    const value = broker.number(name)
    const { min, max } = boundsOf(groupConfig, broker)
    if (min && value < min.value) return `${name} (${value}) must be at least ${min.name} (${min.value})`
    if (max && value > max.value) return `${name} (${value}) must be at most ${max.name} (${max.value})`
  }
  const [heartbeat, session] = ['group.consumer.heartbeat.interval.ms', 'group.consumer.session.timeout.ms'] as const
  if (broker.number(heartbeat) >= broker.number(session)) {
    return `${heartbeat} (${broker.number(heartbeat)}) must be less than ${session} (${broker.number(session)})`
  }
  const retention = ['ms', 'minutes', 'hours']
    .map((unit) => `log.retention.${unit}`)
    .find((name) => broker.explicit(name) !== undefined)
  if (retention && broker.explicit(retention) === '0') return `${retention} must be at least 1, or -1 for no limit`
  if (Number(broker.explicit('log.roll.ms') ?? 1) < 1) return 'log.roll.ms must be at least 1'
  return undefined
}
