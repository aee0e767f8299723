import type { Runtime } from '../runtime.js'
import type { Rejection } from '../topics/rejections.js'
import { type ClusterControl, controlCluster, resetCluster } from './cluster-control.js'
import { controlFaults, type Faults } from './faults.js'
import { type BrokerClock, controlTime } from './time-control.js'

/** What a test can do to a broker, besides connecting to it. */
export interface TestControls extends ClusterControl {
  readonly faults: Faults
  readonly clock: BrokerClock
  /** The last 200 refused records, oldest first. */
  rejections(): Rejection[]
  /** Leaves the broker as it was when it started on an empty store. Clients stay connected, and the clock stays put. */
  reset(): Promise<void>
  /** Drops every connection and recovers from the store, on the same ports. */
  restart(): Promise<void>
}

export function createControls(runtime: Runtime): TestControls {
  const { rejections } = runtime.environment.schemas
  const faults = controlFaults(runtime)
  return {
    ...controlCluster(runtime),
    faults,
    clock: controlTime(runtime),
    rejections: () => rejections.list(),
    restart: () => runtime.restart(),
    async reset(): Promise<void> {
      faults.clear()
      await runtime.reset()
      await resetCluster(runtime)
      rejections.clear()
    },
  }
}
