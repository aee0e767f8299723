import { PatternType, Permission, ResourceKind } from '../../broker/security/acl/acl.js'
import { Operation } from '../../broker/security/operations.js'

export const ACLS_ON = { 'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer' }
export const ANY_ACL = {
  resourceTypeFilter: 1,
  resourceNameFilter: null,
  patternTypeFilter: 1,
  principalFilter: null,
  hostFilter: null,
  operation: 1,
  permissionType: 1,
}

/** An item of CreateAcls, from text such as `ALLOW alice READ topic orders*`, with a host last if there is one. */
export function acl(text: string) {
  const [permission, user, operation, kind, name = 'kafka-cluster', host = '*'] = text.split(' ')
  const isPrefix = name.length > 1 && name.endsWith('*')
  return {
    resourceType: ResourceKind[kind],
    resourceName: isPrefix ? name.slice(0, -1) : name,
    resourcePatternType: isPrefix ? PatternType.PREFIXED : PatternType.LITERAL,
    principal: `User:${user}`,
    host,
    operation: Operation[operation],
    permissionType: Permission[permission],
  }
}

/** Options for a broker whose first listener's clients are the anonymous user, bound by ACLs, and whose second has `admin`. */
export const WITH_ADMIN = {
  listeners: ['tcp://127.0.0.1:0', 'sasl+tcp://127.0.0.1:0'],
  users: { admin: 'admin-secret', alice: 'alice-secret' },
  superUsers: ['admin'],
}
