/** The kinds of resource that an ACL can name, by Kafka's numbers. */
export const ResourceKind = { topic: 2, group: 3, cluster: 4, transactionalId: 5, delegationToken: 6, user: 7 } as const
export const PatternType = { LITERAL: 3, PREFIXED: 4 } as const
export const Permission = { DENY: 2, ALLOW: 3 } as const

/** As a literal name, every resource of the kind. As a host, every host. */
export const WILDCARD = '*'
export const ANY_USER = 'User:*'
export const CLUSTER_NAME = 'kafka-cluster'

/** As it is stored, and as the protocol has it. */
export interface Acl {
  readonly resourceType: number
  readonly resourceName: string
  readonly patternType: number
  readonly principal: string
  readonly host: string
  readonly operation: number
  readonly permissionType: number
}

/** What a client asks to use. */
export interface Resource {
  readonly kind: 'topic' | 'group' | 'cluster' | 'transactionalId'
  readonly name: string
}

export const CLUSTER: Resource = { kind: 'cluster', name: CLUSTER_NAME }

export function topic(name: string): Resource {
  return { kind: 'topic', name }
}

export function group(name: string): Resource {
  return { kind: 'group', name }
}

export function transactionalId(name: string): Resource {
  return { kind: 'transactionalId', name }
}
