import { expect, onTestFinished, test } from 'vitest'
import { spawnBroker } from './cli.js'
import { FAILOVER_SIGNALS, failOver } from './failover.js'
import { startS3Server } from './s3-server.js'

export function testFailover(openProducer): void {
  test.each(FAILOVER_SIGNALS)(
    'after %s of the owner under load, a standby has every acknowledged record, once and in order',
    async (signal) => {
      const s3 = await startS3Server({ faults: { latencyMs: 2 } })
      onTestFinished(() => s3.stop())
      const start = () => spawnBroker(['--storage', `${s3.url()}&leaseMs=2000`, '--topic', 't'], { env: s3.env })
      const { acknowledged, stored } = await failOver([await start(), await start()], signal, openProducer)
      expect(acknowledged.length).toBeGreaterThan(300)
      expect(stored).toEqual(acknowledged)
    },
    120_000,
  )
}
