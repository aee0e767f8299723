/** Kafka's ACL operations. */
export const Operation = {
  ALL: 2,
  READ: 3,
  WRITE: 4,
  CREATE: 5,
  DELETE: 6,
  ALTER: 7,
  DESCRIBE: 8,
  CLUSTER_ACTION: 9,
  DESCRIBE_CONFIGS: 10,
  ALTER_CONFIGS: 11,
  IDEMPOTENT_WRITE: 12,
  CREATE_TOKENS: 13,
  DESCRIBE_TOKENS: 14,
  TWO_PHASE_COMMIT: 15,
} as const

export type OperationName = Exclude<keyof typeof Operation, 'ALL'>

const OPERATIONS_BY_RESOURCE = {
  topic: ['READ', 'WRITE', 'CREATE', 'DELETE', 'ALTER', 'DESCRIBE', 'DESCRIBE_CONFIGS', 'ALTER_CONFIGS'],
  group: ['READ', 'DELETE', 'DESCRIBE', 'DESCRIBE_CONFIGS', 'ALTER_CONFIGS'],
  cluster: ['CREATE', 'ALTER', 'DESCRIBE', 'CLUSTER_ACTION', 'DESCRIBE_CONFIGS', 'ALTER_CONFIGS', 'IDEMPOTENT_WRITE'],
} as const

const NOT_ASKED = -(2 ** 31)

/** The bit field of what a client may do to a resource. With no authorizer, that is everything. */
export function authorizedOperations(
  resource: keyof typeof OPERATIONS_BY_RESOURCE,
  asked: boolean,
  may: (operation: OperationName) => boolean = () => true,
): number {
  if (!asked) return NOT_ASKED
  const operations: readonly OperationName[] = OPERATIONS_BY_RESOURCE[resource]
  return operations.reduce((bits, name) => (may(name) ? bits | (1 << Operation[name]) : bits), 0)
}
