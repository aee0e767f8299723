import { test as base } from 'odradek/vitest'
import { expect } from 'vitest'
import { startBilling } from './billing.js'

// As a fixture, the service stops before its broker does.
const test = base.extend({
  billing: [
    async ({ broker }, use) => {
      const stop = await startBilling(broker.brokers)
      await use()
      await stop()
    },
    { auto: true },
  ],
})

test('an order is invoiced, and its offset is committed', async ({ broker }) => {
  await broker.produce('orders', [{ key: 'ada', value: { price: 5, quantity: 3 } }])

  expect(await broker.waitForRecords('invoices')).toMatchObject([{ key: 'ada', value: { total: 15 } }])
  await broker.waitForGroup('billing', { caughtUp: true })
})

test('without idempotence, a lost acknowledgement invoices twice', async ({ broker }) => {
  broker.faults.add({ api: 'Produce', topic: 'invoices', disconnect: 'after', times: 1 })
  await broker.produce('orders', [{ key: 'ada', value: { price: 5, quantity: 3 } }])

  await broker.waitForGroup('billing', { caughtUp: true })
  expect(await broker.records('invoices')).toHaveLength(2)
})
