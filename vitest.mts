import { test as base, type TestAPI } from 'vitest'
import { type Broker, type BrokerOptions, startBroker } from './index.js'

export interface FixtureOptions extends BrokerOptions {
  /** How long one broker lasts. One that outlasts a test is reset after each. The default is `test`. */
  readonly scope?: 'test' | 'file' | 'worker'
}

const SCOPES = ['test', 'file', 'worker']

/** Vitest's `test`, with a `broker` for each test that asks for one. */
export function createTest({ scope = 'test', ...options }: FixtureOptions = {}): TestAPI<{ broker: Broker }> {
  if (!SCOPES.includes(scope)) throw new Error(`The option "scope" must be one of ${SCOPES.join(', ')}.`)

  // biome-ignore lint/correctness/noEmptyPattern: Vitest reads a fixture's dependencies from this pattern.
  async function lend({}: object, use: (broker: Broker) => Promise<void>): Promise<void> {
    const broker = await startBroker(options)
    await use(broker)
    await broker.stop()
  }
  if (scope === 'test') return base.extend<{ broker: Broker }>({ broker: lend })

  let isInUse = false
  return base.extend<{ sharedBroker: Broker; broker: Broker }>({
    sharedBroker: [lend, { scope }],
    broker: async ({ sharedBroker }, use) => {
      if (isInUse) throw new Error("Concurrent tests would reset a shared broker under each other. Use scope: 'test'.")
      isInUse = true
      await use(sharedBroker)
      isInUse = false
      await sharedBroker.reset()
    },
  })
}

/** Gives each test a fresh broker with the default options. */
export const test: TestAPI<{ broker: Broker }> = createTest()
