import type { Environment } from '../services.js'
import type { Supervisor } from '../supervisor.js'

/** What the routes may reach. */
export interface HttpContext {
  readonly environment: Environment
  readonly supervisor: Supervisor
  /** The names that the broker listens or is advertised under. */
  readonly hostNames: readonly string[]
  /** Aborted when the broker stops. A route that waits or streams must end then. */
  readonly stopping: AbortSignal
}
