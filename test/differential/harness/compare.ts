import type { Step } from './session.js'

/** One field on which the brokers disagree. A value is undefined where the field holds its default. */
export interface Mismatch {
  step: string
  path: string
  kafka: unknown
  odradek: unknown
}

function isContainer(value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

function* compareValues(step: string, path: string, kafka, odradek): Generator<Mismatch> {
  if (isContainer(kafka) && isContainer(odradek)) {
    for (const key of new Set([...Object.keys(kafka), ...Object.keys(odradek)])) {
      // Where Kafka explains an error, so must we. Explaining more of them is no difference to a client.
      if (key === 'errorMessage' && !kafka[key]) continue
      yield* compareValues(step, path ? `${path}.${key}` : key, kafka[key], odradek[key])
    }
  } else if (kafka !== odradek) {
    yield { step, path, kafka, odradek }
  }
}

export function compare(kafka: Step[], odradek: Step[]): Mismatch[] {
  const mismatches: Mismatch[] = []
  for (let at = 0; at < Math.max(kafka.length, odradek.length); at++) {
    const [expected, actual] = [kafka[at]?.[0], odradek[at]?.[0]]
    // From here on the two runs asked different questions.
    if (expected !== actual) return [...mismatches, { step: `step ${at}`, path: '', kafka: expected, odradek: actual }]
    mismatches.push(...compareValues(expected, '', kafka[at][1], odradek[at][1]))
  }
  return mismatches
}
