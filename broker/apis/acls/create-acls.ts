import { CreateAcls } from '../../protocol/generated/create-acls.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { attempt, errorFields } from '../../protocol/kafka-error.js'
import type { Acl } from '../../security/acl/acl.js'
import { defineApi } from '../define-api.js'
import { assertAclsOn, assertFewEnough, assertValidAcl } from './acl-checks.js'

export const createAcls = defineApi(CreateAcls, {
  versions: [0, 3],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,
  async handle({ creations }, services) {
    assertAclsOn(services)
    assertFewEnough(creations)
    const acls = creations.map(
      ({ resourcePatternType, ...rest }): Acl => ({ ...rest, patternType: resourcePatternType }),
    )
    const refusals = acls.map((acl) => attempt(() => assertValidAcl(acl)))
    services.acls.create(acls.filter((_, at) => !refusals[at]))
    await services.acls.settled()
    return { results: refusals.map(errorFields) }
  },
  refuse: ({ creations }, error) => ({ results: creations.map(() => errorFields(error)) }),
})
