import { cpus } from 'node:os'
import { measureCat } from './cat.js'
import { measureGenerator } from './generator.js'
import { measureObjectStorage } from './object-storage.js'
import { measureStartUp } from './start-up.js'
import { measureThroughput } from './throughput.js'
import { measureWholeTest } from './whole-test.js'

const PARTS = {
  'start-up': measureStartUp,
  throughput: measureThroughput,
  'whole-test': measureWholeTest,
  cat: measureCat,
  generator: measureGenerator,
  'object-storage': measureObjectStorage,
}

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS)
const unknown = wanted.find((name) => !(name in PARTS))
if (unknown) throw new Error(`There is no benchmark "${unknown}". There are: ${Object.keys(PARTS).join(', ')}`)

console.log(
  `Node ${process.versions.node}, ${process.platform} ${process.arch}, ${cpus().length} cores of ${cpus()[0].model}`,
)
for (const name of wanted) await PARTS[name]()
