import { readdirSync, rmSync } from 'node:fs'
import { playOnKafka } from './harness/brokers.js'
import { fileNameOf, RECORDINGS, writeRecording } from './harness/recordings.js'
import { byBroker } from './harness/scenario.js'
import { scenarios } from './scenarios.js'

// Records Kafka's replies again: to every scenario, or to those whose names match the first argument.

const pattern = new RegExp(process.argv[2] ?? '')
const wanted = scenarios.filter(({ name }) => pattern.test(name))
if (wanted.length === 0) throw new Error(`No scenario's name matches ${pattern}`)

for (const results of await Promise.all(byBroker(wanted).map(playOnKafka))) {
  for (const [scenario, steps] of results) {
    if (steps instanceof Error) {
      console.error(steps.message)
      process.exitCode = 1
    } else {
      writeRecording(scenario, steps)
      console.log(`${fileNameOf(scenario)}: ${steps.length} replies`)
    }
  }
}

const known = new Set(scenarios.map(fileNameOf))
for (const file of readdirSync(RECORDINGS)) if (!known.has(file)) rmSync(RECORDINGS + file)
