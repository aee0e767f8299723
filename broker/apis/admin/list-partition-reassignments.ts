import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { ListPartitionReassignments } from '../../protocol/generated/list-partition-reassignments.js'
import { errorFields } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'

/** Data never moves between nodes, so no reassignment is ever under way. `kafka-topics --describe` asks. */
export const listPartitionReassignments = defineApi(ListPartitionReassignments, {
  versions: [0, 0],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,
  handle: () => ({ errorMessage: null, topics: [] }),
  refuse: (_, error) => errorFields(error),
})
