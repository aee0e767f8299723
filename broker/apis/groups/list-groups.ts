import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { ListGroups } from '../../protocol/generated/list-groups.js'
import { defineApi } from '../define-api.js'

export const listGroups = defineApi(ListGroups, {
  versions: [0, 5],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle({ statesFilter, typesFilter }, { groups, placement }, { route }) {
    const states = new Set(statesFilter.map((state) => state.trim().toLowerCase()))
    const types = new Set(typesFilter.map((type) => type.toLowerCase()))
    const listed = (await groups.list()).filter(
      ({ groupId, groupState, groupType }) =>
        placement.coordinatorOf(groupId) === route.nodeId && passes(states, groupState) && passes(types, groupType),
    )
    return { groups: listed }
  },

  refuse: (_request, { errorCode }) => ({ errorCode }),
})

function passes(filter: ReadonlySet<string>, value: string): boolean {
  return filter.size === 0 || filter.has(value.toLowerCase())
}
