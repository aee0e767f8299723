import { DescribeAcls, type DescribeAclsResponse } from '../../protocol/generated/describe-acls.js'
import { ErrorCode } from '../../protocol/generated/error-codes.js'
import { errorFields } from '../../protocol/kafka-error.js'
import { defineApi } from '../define-api.js'
import { assertAclsOn, compileFilter } from './acl-checks.js'

export const describeAcls = defineApi(DescribeAcls, {
  versions: [0, 3],
  whenUnavailable: ErrorCode.REQUEST_TIMED_OUT,
  survivesOutage: true,
  async handle(filter, services) {
    assertAclsOn(services)
    const matching = services.acls.all().filter(compileFilter(filter))
    const resources = new Map<string, DescribeAclsResponse['resources'][number]>()
    for (const acl of matching) {
      const { resourceType, patternType, resourceName } = acl
      const key = `${resourceType}/${patternType}/${resourceName}`
      if (!resources.has(key)) resources.set(key, { resourceType, patternType, resourceName, acls: [] })
      resources.get(key)!.acls.push(acl)
    }
    await services.acls.settled()
    return { errorMessage: '', resources: [...resources.values()] }
  },
  refuse: (_, error) => errorFields(error),
})
