import { EFFECTIVE_BROKER_CONFIGS } from './effective.js'

// A Kafka config with no effect here is accepted, so that production settings run unchanged, unless ignoring it would
// leave the broker less secure or less durable than its operator believes.

const REFUSED: readonly (readonly [names: RegExp, instead: string])[] = [
  [/^(log\.dirs?|metadata\.log\.dir)$/, 'Choose where data goes with --storage.'],
  [/^(listeners|advertised\.listeners)$/, 'Use --listener-url and --advertised-listener-url.'],
  [/^(ssl|sasl|delegation\.token)\.|^listener\.security\.protocol\.map$/, 'Connections are not protected by it.'],
  [/^security\.(inter\.broker\.protocol|providers)$/, 'Connections are not protected by it.'],
  [/^max\.connection/, 'Connections are not limited by it.'],
  [
    /^(principal\.builder\.class|client\.quota\.callback\.class|.*\.policy\.class\.name)$/,
    'Java classes cannot be loaded.',
  ],
  [/^remote\.log\.storage\.system\.enable$/, 'There is no tiered storage.'],
]

export const STANDARD_AUTHORIZER = 'org.apache.kafka.metadata.authorizer.StandardAuthorizer'

const FLUSH = /^(log\.flush\.(scheduler\.)?interval\.(messages|ms)|flush\.(messages|ms))$/
const NEVER = '9223372036854775807'

/** For a broker or topic config that differs from its default. */
export function reasonToRefuse(name: string, value: string, unsyncedStore: boolean): string | undefined {
  if (FLUSH.test(name) && unsyncedStore && value !== NEVER) {
    return `${name} would be ignored by a store with sync=false. Remove sync=false, and every write is synced.`
  }
  if (name === 'authorizer.class.name' && value !== STANDARD_AUTHORIZER) {
    return `Java classes cannot be loaded, so ${name} can only be ${STANDARD_AUTHORIZER}, which is built in.`
  }
  if ((EFFECTIVE_BROKER_CONFIGS as readonly string[]).includes(name)) return undefined
  const instead = REFUSED.find(([names]) => names.test(name))?.[1]
  return instead && `${name} is refused, because it would be ignored. ${instead}`
}
