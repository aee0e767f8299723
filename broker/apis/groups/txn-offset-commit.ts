import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { TxnOffsetCommit } from '../../protocol/generated/txn-offset-commit.js'
import { defineApi } from '../define-api.js'
import { answerTopic, changeKnownPartitions, commitOrRefuse } from './commit-topics.js'
import { assertMemberAccess } from './group-access.js'

export const txnOffsetCommit = defineApi(TxnOffsetCommit, {
  versions: [0, 6],
  whenUnavailable: ErrorCode.COORDINATOR_NOT_AVAILABLE,

  async handle(request, services, call) {
    const { version } = call
    const { groupId, transactionalId, generationIdOrMemberEpoch: generationId } = request
    const claim = { transactionalId, producerId: Number(request.producerId), epoch: request.producerEpoch }
    const protocol = { joinsByWriting: version >= 5, knowsAbortable: version >= 4 }
    const topics = await changeKnownPartitions(request.topics, services.topics, version >= 6, (known) => {
      const commit = (): Promise<number[][]> => {
        assertMemberAccess(groupId, services, call)
        return services.groups.commitOffsets(
          { ...request, generationId, retentionTimeMs: -1n, topics: known, producerId: claim.producerId },
          (draft) => services.transactions.admitWrite(draft, claim, { groupId }, protocol),
        )
      }
      return commitOrRefuse(known, commit, (errorCode) => forVersion(errorCode, version))
    })
    return { topics }
  },

  refuse: ({ topics }, { errorCode }) => ({ topics: topics.map((topic) => answerTopic(topic, () => errorCode)) }),
})

function forVersion(errorCode: number, version: number): number {
  const isFromV6 = errorCode === ErrorCode.GROUP_ID_NOT_FOUND || errorCode === ErrorCode.STALE_MEMBER_EPOCH
  return isFromV6 && version < 6 ? ErrorCode.ILLEGAL_GENERATION : errorCode
}
