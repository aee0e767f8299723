import { launchBroker } from '../../../broker/launch.js'
import { formatAddress } from '../../../broker/network/listener-url.js'
import { startKafka } from '../../interop/peers/kafka.js'
import { connect } from '../../support/wire-client.js'
import type { Scenario } from './scenario.js'
import { playAll } from './session.js'
import { warmUp } from './settle.js'

// Each takes scenarios that can share a broker, starts one, and stops it afterwards.

const RELEASES = { '4.4': '4.4.0', '3.9': '3.9.1' } as const

export async function playOnKafka(scenarios: Scenario[]) {
  const [{ oracle, settings }] = scenarios
  const { bootstrap, stop } = await startKafka(RELEASES[oracle], { config: settings })
  try {
    const client = await connect(bootstrap)
    await warmUp(client).finally(client.close)
    return await playAll(scenarios, { bootstrap, isKafka: true })
  } finally {
    await stop()
  }
}

/** Not through `startBroker`, whose defaults are shorter than Kafka's. */
export async function playOnOdradek(scenarios: Scenario[], storage: string) {
  // On a bucket, a broker that is given no id takes one from its address.
  const identity = storage.startsWith('s3:') ? { 'node.id': 1 } : {}
  const { listeners, stop } = await launchBroker({ storage, config: { ...identity, ...scenarios[0].settings } })
  try {
    return await playAll(scenarios, { bootstrap: formatAddress(listeners[0].local), isKafka: false })
  } finally {
    await stop()
  }
}
