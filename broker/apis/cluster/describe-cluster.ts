import { DescribeCluster } from '../../protocol/generated/describe-cluster.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { authorizedOperations } from '../../security/operations.js'
import { defineApi } from '../define-api.js'

const BROKERS = 1
const CONTROLLERS = 2

export const describeCluster = defineApi(DescribeCluster, {
  versions: [0, 2],
  whenUnavailable: ErrorCode.BROKER_NOT_AVAILABLE,
  survivesOutage: true,

  handle({ endpointType, includeClusterAuthorizedOperations }, { placement, clusterId }, { route }) {
    if (endpointType === CONTROLLERS) {
      throw new KafkaError(ErrorCode.MISMATCHED_ENDPOINT_TYPE, 'This endpoint is a broker, not a controller')
    }
    if (endpointType !== BROKERS) {
      throw new KafkaError(ErrorCode.UNSUPPORTED_ENDPOINT_TYPE, `There is no endpoint type ${endpointType}`)
    }
    return {
      clusterId,
      controllerId: placement.controllerId(),
      brokers: placement.nodes(route).map(({ nodeId, ...address }) => ({ brokerId: nodeId, ...address })),
      clusterAuthorizedOperations: authorizedOperations('cluster', includeClusterAuthorizedOperations),
    }
  },

  refuse: (_, error) => errorFields(error),
})
