import { ConfigSource } from '../../config/broker-config.js'
import { type ConfigEntry, describeBrokerConfigs, describeTopicConfigs, readOnlyEntry } from '../../config/describe.js'
import { SCHEMA_FILES_CONFIG, toSchemaEntries } from '../../config/schema-entries.js'
import {
  DescribeConfigs,
  type DescribeConfigsRequestDescribeConfigsResource as Resource,
} from '../../protocol/generated/describe-configs.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import type { Services } from '../../services.js'
import { assertTopicName } from '../../topics/topic-name.js'
import { type Call, defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'
import { distinct } from '../repeated.js'

const TOPIC = 2
const BROKER = 4

export const describeConfigs = defineApi(DescribeConfigs, {
  versions: [0, 4],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  async handle({ resources, includeSynonyms }, services, call) {
    const wanted = distinct(resources, ({ resourceType, resourceName }) => `${resourceType}/${resourceName}`)
    const results = await mapInSlices(wanted, (resource) => {
      const outcome = attempt(() => describe(resource, services, call))
      const configs = (outcome instanceof KafkaError ? [] : outcome).map((entry) => ({
        ...entry,
        isDefault: entry.configSource === ConfigSource.DEFAULT,
        synonyms: includeSynonyms ? entry.synonyms : [],
        documentation: null,
      }))
      return { ...resource, ...errorFields(outcome), configs }
    })
    await services.topics.settled()
    return { results }
  },

  refuse: ({ resources }, error) => ({
    results: resources.map((resource) => ({ ...resource, ...errorFields(error) })),
  }),
})

function describe(resource: Resource, { topics, config, schemas }: Services, { route }: Call): ConfigEntry[] {
  const { resourceType, resourceName, configurationKeys } = resource
  const names = configurationKeys?.length ? new Set(configurationKeys) : undefined
  if (resourceType === TOPIC) {
    assertTopicName(resourceName)
    const entries = describeTopicConfigs(topics.require(resourceName).configs, config, names)
    const files = names?.has(SCHEMA_FILES_CONFIG) ? schemas.schemasOf(resourceName)?.files : undefined
    return files
      ? [...entries, ...toSchemaEntries(files).map(({ name, value }) => readOnlyEntry(name, value))]
      : entries
  }
  if (resourceType !== BROKER)
    throw new KafkaError(ErrorCode.INVALID_REQUEST, `Resources of type ${resourceType} have no configs`)
  if (resourceName === '') return []
  if (resourceName !== String(route.nodeId)) {
    throw new KafkaError(ErrorCode.INVALID_REQUEST, `This is broker ${route.nodeId}, not "${resourceName}"`)
  }
  return describeBrokerConfigs(config, names)
}
