import type { Store } from '../../storage/store.js'
import type { BrokerOptions } from '../options.js'
import type { Runtime } from '../runtime.js'

/** Counts what the broker does, for `/metrics` and OTLP. It exists only if one of them could ask. */
export class Monitor {
  constructor(readonly options: BrokerOptions) {}

  /** The store, with its calls counted. */
  watchStore(store: Store): Store {
    return store
  }

  /** Called before the broker serves. */
  async start(_runtime: Runtime): Promise<void> {}

  async close(): Promise<void> {}
}
