import { DeleteAcls } from '../../protocol/generated/delete-acls.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields, KafkaError } from '../../protocol/kafka-error.js'
import { MAX_ACLS } from '../../security/acl/acls.js'
import { defineApi } from '../define-api.js'
import { mapInSlices } from '../map-in-slices.js'
import { assertAclsOn, assertFewEnough, compileFilter } from './acl-checks.js'

export const deleteAcls = defineApi(DeleteAcls, {
  versions: [0, 3],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,
  async handle({ filters }, services) {
    assertAclsOn(services)
    assertFewEnough(filters)
    // As in Kafka, an ACL is listed under every filter that matches it, so nothing else bounds the reply.
    const all = services.acls.all()
    let room = MAX_ACLS
    const outcomes = await mapInSlices(filters, (filter) => {
      const outcome = attempt(() => all.filter(compileFilter(filter)))
      if (!(outcome instanceof KafkaError)) room -= outcome.length
      if (room < 0) throw new KafkaError(ErrorCode.POLICY_VIOLATION, `The filters match over ${MAX_ACLS} times in all`)
      return { ...errorFields(outcome), matchingAcls: outcome instanceof KafkaError ? [] : outcome }
    })
    services.acls.delete(outcomes.flatMap(({ matchingAcls }) => matchingAcls))
    await services.acls.settled()
    return { filterResults: outcomes }
  },
  refuse: ({ filters }, error) => ({ filterResults: filters.map(() => errorFields(error)) }),
})
