import { fuzz } from './harness.js'
import { shareOf, TARGETS } from './targets.js'

const [count = '100000', firstSeed = String(Date.now() % 2 ** 30), ...names] = process.argv.slice(2)
const known = TARGETS.map(({ name }) => name)
if (!/^[1-9]\d*$/.test(count) || !/^\d+$/.test(firstSeed) || names.some((name) => !known.includes(name))) {
  console.error(`Usage: npm run fuzz -- [COUNT [FIRST_SEED [TARGET...]]]\nTargets: ${known.join(', ')}`)
  process.exit(2)
}

const chosen = TARGETS.filter(({ name }) => names.length === 0 || names.includes(name))
let total = 0
for (const target of chosen) {
  try {
    const { accepted, refused, slowestMs } = await fuzz(
      target,
      Number(firstSeed),
      shareOf(target, Number(count), chosen),
    )
    total += accepted + refused
    console.log(
      `${target.name.padEnd(22)} ${accepted} accepted, ${refused} refused, slowest ${slowestMs.toFixed(0)} ms`,
    )
  } catch (error) {
    console.error(error.message, '\n', error.cause)
    process.exitCode = 1
  }
}
console.log(`${total} inputs passed, from seed ${firstSeed} on`)
