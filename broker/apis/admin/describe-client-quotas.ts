import {
  type DescribeClientQuotasRequestComponentData as Component,
  DescribeClientQuotas,
} from '../../protocol/generated/describe-client-quotas.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { refuseRequest } from './config-resources.js'

const ENTITY_TYPES = ['user', 'client-id', 'ip']
const MatchType = { EXACT: 0, DEFAULT: 1, SPECIFIED: 2 } as const

/** There are no quotas, so every valid filter matches nothing. `kafka-configs --describe` asks. */
export const describeClientQuotas = defineApi(DescribeClientQuotas, {
  versions: [0, 1],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,

  handle({ components }) {
    const types = new Set<string>()
    for (const component of components) {
      if (types.has(component.entityType)) refuseRequest(`The filter names ${component.entityType} more than once`)
      checkComponent(component)
      types.add(component.entityType)
    }
    if (types.has('ip') && types.size > 1) refuseRequest('A filter on ip cannot also name a user or a client-id')
    return { errorMessage: '', entries: [] }
  },

  refuse: (_, error) => ({ ...errorFields(error), entries: null }),
})

function checkComponent({ entityType, matchType, match }: Component): void {
  if (entityType === '') refuseRequest('The entity type is empty')
  if (!ENTITY_TYPES.includes(entityType)) {
    throw new KafkaError(ErrorCode.UNSUPPORTED_VERSION, `An entity's type is one of: ${ENTITY_TYPES.join(', ')}`)
  }
  if (!Object.values<number>(MatchType).includes(matchType)) refuseRequest(`Unknown match type ${matchType}`)
  if ((matchType === MatchType.EXACT) !== (match !== null)) {
    refuseRequest('An exact match takes a name, and no other kind does')
  }
}
