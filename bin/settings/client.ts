import { type Address, parseListenerUrl } from '../../broker/network/listener-url.js'
import { Cluster } from '../client/cluster.js'
import type { ClientFlags } from '../flags/client.js'
import { blame, blaming, itemsOf, type Setting, type Settings } from './settings.js'

const DEFAULT_BROKER: Setting = { value: 'tcp://localhost:9092', source: 'the default; --broker names another' }

export function bootstrapOf(flags: ClientFlags, settings: Settings): { setting: Setting; addresses: Address[] } {
  const setting =
    settings.get('--broker', flags.broker, 'KAFKA_BOOTSTRAP_SERVERS', 'ADVERTISED_LISTENER_URL') ?? DEFAULT_BROKER
  // Testcontainers and Kafka's own settings write the scheme as PLAINTEXT.
  const urls = itemsOf(setting).map((url) => url.replace(/^plaintext:/i, 'tcp:'))
  return { setting, addresses: blaming([setting], () => urls.map((url) => parseListenerUrl(url, 'The broker'))) }
}

/** Runs `action` on the cluster that the user's settings name, and leaves no connection open. */
export async function withCluster(
  flags: ClientFlags,
  settings: Settings,
  action: (cluster: Cluster) => Promise<void>,
): Promise<void> {
  const { setting, addresses } = bootstrapOf(flags, settings)
  const cluster = new Cluster(addresses)
  try {
    await cluster.connect().catch((error) => Promise.reject(blame(error, setting)))
    await action(cluster)
  } finally {
    cluster.close()
  }
}
