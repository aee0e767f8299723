import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { OffsetCommit } from '../../protocol/generated/offset-commit.js'
import { defineApi } from '../define-api.js'
import { answerTopic, changeKnownPartitions, commitOrRefuse } from './commit-topics.js'
import { assertGroupAccess } from './group-access.js'

export const offsetCommit = defineApi(OffsetCommit, {
  versions: [0, 10],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const { version } = call
    const forVersion = (errorCode: number): number =>
      errorCode === ErrorCode.GROUP_ID_NOT_FOUND && version < 9 ? ErrorCode.ILLEGAL_GENERATION : errorCode
    const topics = await changeKnownPartitions(request.topics, services.topics, version >= 10, (known) => {
      const commit = (): Promise<number[][]> => {
        assertGroupAccess(request.groupId, services, call)
        const generationId = request.generationIdOrMemberEpoch
        const age = { predatesEpochs: version < 9, predatesMembers: version === 0 }
        return services.groups.commitOffsets({ ...request, ...age, generationId, topics: known })
      }
      return commitOrRefuse(known, commit, forVersion)
    })
    return { topics }
  },

  refuse: ({ topics }, { errorCode }) => ({ topics: topics.map((topic) => answerTopic(topic, () => errorCode)) }),
})
