import { readFileSync, writeFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import type { Scenario } from './scenario.js'
import type { Step } from './session.js'

export const RECORDINGS = fileURLToPath(new URL('../../fixtures/kafka/', import.meta.url))

export function fileNameOf({ name, oracle }: Scenario): string {
  return `${name}.${oracle}.jsonl`
}

export function readRecording(scenario: Scenario): Step[] {
  const text = readFileSync(RECORDINGS + fileNameOf(scenario), 'utf8')
  const lines = text.trimEnd().split('\n')
  return lines.map((line) => JSON.parse(line))
}

export function writeRecording(scenario: Scenario, steps: Step[]): void {
  writeFileSync(RECORDINGS + fileNameOf(scenario), steps.map((step) => `${JSON.stringify(step)}\n`).join(''))
}
