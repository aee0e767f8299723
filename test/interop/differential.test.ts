import { beforeAll, expect, test } from 'vitest'
import { playOnKafka } from '../differential/harness/brokers.js'
import { readRecording } from '../differential/harness/recordings.js'
import { byBroker } from '../differential/harness/scenario.js'
import { scenarios } from '../differential/scenarios.js'

let results

beforeAll(async () => {
  const played = await Promise.all(byBroker(scenarios).map(playOnKafka))
  results = new Map(played.flatMap((each) => [...each]))
})

for (const scenario of scenarios) {
  test(`Kafka ${scenario.oracle} still gives the replies recorded for ${scenario.name}`, () => {
    const steps = results.get(scenario)
    if (steps instanceof Error) throw steps
    expect(steps).toEqual(readRecording(scenario))
  })
}
