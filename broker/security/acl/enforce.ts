import { UsageError } from '../../../base/errors.js'
import type { Runtime } from '../../runtime.js'

/** Called before the broker serves, and only if `authorizer.class.name` is set. */
export function enforceAcls(_runtime: Runtime): void {
  throw new UsageError('ACLs are not available.')
}
