import { compileClientPattern } from '../../protocol/client-pattern.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { ListTransactions } from '../../protocol/generated/list-transactions.js'
import { defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'

/** Every state that Kafka has, although a transaction here is never in some of them. */
const STATES = new Set([
  'Empty',
  'Ongoing',
  'PrepareCommit',
  'PrepareAbort',
  'CompleteCommit',
  'CompleteAbort',
  'Dead',
  'PrepareEpochFence',
])

export const listTransactions = defineApi(ListTransactions, {
  versions: [0, 2],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, { transactions, placement, clock }, { route }) {
    const states = new Set(request.stateFilters)
    const producerIds = new Set(request.producerIdFilters.map(Number))
    const matches = request.transactionalIdPattern ? compileClientPattern(request.transactionalIdPattern) : undefined
    const nowMs = clock.now()
    const listed = await mapInSlices(
      await transactions.list(),
      ([transactionalId, { state, producerId, startedAtMs }]) => {
        const wanted =
          placement.coordinatorOf(transactionalId) === route.nodeId &&
          (states.size === 0 || states.has(state)) &&
          (producerIds.size === 0 || producerIds.has(producerId)) &&
          (request.durationFilter < 0n || nowMs - startedAtMs > request.durationFilter) &&
          (matches?.(transactionalId) ?? true)
        return wanted ? [{ transactionalId, producerId, transactionState: state }] : []
      },
    )
    return { unknownStateFilters: [...states].filter((state) => !STATES.has(state)), transactionStates: listed.flat() }
  },

  refuse: (_, { errorCode }) => ({ errorCode }),
})
