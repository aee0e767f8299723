import { isResourceType, ResourceType } from '../../config/resource-type.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { ListConfigResources } from '../../protocol/generated/list-config-resources.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'

export const listConfigResources = defineApi(ListConfigResources, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle({ resourceTypes }, { config, dynamicConfigs, placement, topics }, { version }) {
    // Version 0 lists only subscriptions to client metrics, of which there are none.
    if (version === 0) return {}
    if (!resourceTypes.every(isResourceType)) throw new KafkaError(ErrorCode.UNSUPPORTED_VERSION)
    const nodes = placement.nodeIds().map(String)
    const namesByType: [number, string[]][] = [
      [ResourceType.GROUP, [...config.groups.keys()]],
      [ResourceType.BROKER_LOGGER, nodes],
      [ResourceType.BROKER, nodes],
      [ResourceType.TOPIC, topics.all().map(({ name }) => name)],
    ]
    const configResources = namesByType
      .filter(([resourceType]) => resourceTypes.length === 0 || resourceTypes.includes(resourceType))
      .flatMap(([resourceType, names]) => names.map((resourceName) => ({ resourceType, resourceName })))
    await Promise.all([topics.settled(), dynamicConfigs.settled()])
    return { configResources }
  },

  refuse: (_, { errorCode }) => ({ errorCode }),
})
