import type { BrokerConfig } from '../../config/broker-config.js'
import { Operation, type OperationName } from '../operations.js'
import { type Acl, ANY_USER, PatternType, Permission, type Resource, ResourceKind, topic } from './acl.js'
import type { Acls } from './acls.js'
import { coversHost } from './hosts.js'

export interface Caller {
  /** Such as `User:alice`. */
  readonly principal: string
  /** An IP address. */
  readonly host: string
}

/** Whether one caller may do this. */
export type May = (operation: OperationName, resource: Resource) => boolean

/** The rights of a caller whom ACLs do not bind. */
export const UNBOUND: May = () => true

/** Being allowed any of these allows the operation too. Being denied one denies only itself. */
const IMPLIED_BY: Partial<Record<OperationName, readonly number[]>> = {
  DESCRIBE: [Operation.READ, Operation.WRITE, Operation.DELETE, Operation.ALTER],
  DESCRIBE_CONFIGS: [Operation.ALTER_CONFIGS],
}

/** Added to a prefix, it gives a name that the prefix covers and that no ACL names. */
const ANY_ENDING = '\0'

/** Decides as Kafka's StandardAuthorizer does. */
export class Authorizer {
  private readonly isOn: boolean
  private readonly superUsers: ReadonlySet<string>
  private readonly allowsUnnamed: boolean

  constructor(config: BrokerConfig) {
    this.isOn = Boolean(config.string('authorizer.class.name'))
    this.superUsers = new Set((config.string('super.users') ?? '').split(';').map((name) => name.trim()))
    this.allowsUnnamed = config.boolean('allow.everyone.if.no.acl.found')
  }

  /** False for a super user, and for everybody while ACLs are off. */
  binds(principal: string): boolean {
    return this.isOn && !this.superUsers.has(principal)
  }

  rightsOf(caller: Caller, acls: Acls): May {
    if (!this.binds(caller.principal)) return UNBOUND
    return (operation, { kind, name }) => {
      const patterns = acls.inForce(ResourceKind[kind]).covering(name)
      if (patterns.length === 0) return this.allowsUnnamed
      let isAllowed = false
      for (const principal of [caller.principal, ANY_USER]) {
        for (const pattern of patterns) {
          for (const acl of pattern.get(principal) ?? []) {
            if (!coversOperation(acl, operation) || !coversHost(acl, caller.host)) continue
            if (acl.permissionType === Permission.DENY) return false
            isAllowed = true
          }
        }
      }
      return isAllowed
    }
  }

  /** Whether there is any name under which the caller could write to a topic. */
  mayWriteSomeTopic(caller: Caller, acls: Acls): boolean {
    const may = this.rightsOf(caller, acls)
    if (may('WRITE', topic(ANY_ENDING))) return true
    for (const principal of [caller.principal, ANY_USER]) {
      for (const acl of acls.inForce(ResourceKind.topic).naming(principal)) {
        if (acl.permissionType !== Permission.ALLOW || !coversOperation(acl, 'WRITE')) continue
        const ending = acl.patternType === PatternType.PREFIXED ? ANY_ENDING : ''
        if (may('WRITE', topic(acl.resourceName + ending))) return true
      }
    }
    return false
  }
}

function coversOperation({ operation, permissionType }: Acl, wanted: OperationName): boolean {
  if (operation === Operation.ALL || operation === Operation[wanted]) return true
  return permissionType === Permission.ALLOW && (IMPLIED_BY[wanted]?.includes(operation) ?? false)
}
