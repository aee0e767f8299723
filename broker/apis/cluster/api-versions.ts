import { ApiVersions, type ApiVersionsRequest } from '../../protocol/generated/api-versions.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { KafkaError } from '../../protocol/kafka-error.js'
import { defineApi, type ServedApi } from '../define-api.js'

/** At Kafka 4.4's levels. Clients switch to KIP-890 by `transaction.version`, and tools name the release by the second. */
const FEATURES = [
  { name: 'group.version', minVersion: 0, maxVersion: 1 },
  { name: 'metadata.version', minVersion: 7, maxVersion: 33 },
  { name: 'transaction.version', minVersion: 0, maxVersion: 2 },
]

/** `served` gives every API, this one included. */
export function apiVersions(served: () => Iterable<ServedApi>): ServedApi {
  return defineApi(ApiVersions, {
    versions: [0, 5],
    whenUnavailable: ErrorCode.BROKER_NOT_AVAILABLE,
    survivesOutage: true,

    handle(request, { clusterId }, { version, route }) {
      if (!isValid(request, version)) throw new KafkaError(ErrorCode.INVALID_REQUEST)
      // A client may say whom it meant to reach, in case the address has passed to another broker (KIP-1242).
      if (request.clusterId !== null && (request.clusterId !== clusterId || request.nodeId !== route.nodeId)) {
        throw new KafkaError(ErrorCode.REBOOTSTRAP_REQUIRED)
      }
      const apiKeys = Array.from(served(), ({ api, versions }) => ({
        apiKey: api.key,
        minVersion: versions[0],
        maxVersion: versions[1],
      }))
      return {
        apiKeys: apiKeys.sort((a, b) => a.apiKey - b.apiKey),
        // Before version 4, Java clients throw on a minimum of 0.
        supportedFeatures: FEATURES.filter(({ minVersion }) => version >= 4 || minVersion > 0),
        finalizedFeaturesEpoch: 0,
        finalizedFeatures: FEATURES.map(({ name, maxVersion }) => ({
          name,
          minVersionLevel: maxVersion,
          maxVersionLevel: maxVersion,
        })),
      }
    },

    refuse: (_, { errorCode }) => ({ errorCode }),
  })
}

function isValid(request: ApiVersionsRequest, version: number): boolean {
  if ((request.clusterId === null) !== (request.nodeId === -1)) return false
  const isLabel = (text: string): boolean => /^[a-z0-9][a-z0-9.-]*$/i.test(text) && !/[.-]$/.test(text)
  return version < 3 || (isLabel(request.clientSoftwareName) && isLabel(request.clientSoftwareVersion))
}
