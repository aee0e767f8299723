import { realClock } from '../../base/clock.js'
import { counter, histogram, type Metric, type Point } from '../../base/metrics/metric.js'
import type { OtlpEndpoint } from '../../base/metrics/otlp-endpoint.js'
import { OtlpExporter } from '../../base/metrics/otlp-exporter.js'
import { note } from '../output.js'
import type { Tally, TopicTally } from './tally.js'

/** Sends the tally until it is closed. */
export function exportTally(tally: Tally, endpoint: OtlpEndpoint): OtlpExporter {
  const say = (message: string): void => {
    tally.clear()
    note(message)
  }
  return new OtlpExporter({
    endpoint,
    resource: { 'service.name': 'odradek-generator' },
    collect: () => metricsOf([...tally.byTopic]),
    clock: realClock,
    logger: { info: say, warn: (message) => say(`warning: ${message}`) },
  })
}

function metricsOf(topics: readonly [string, TopicTally][]): Metric[] {
  const each = (field: 'records' | 'bytes' | 'failures'): Point[] =>
    topics.map(([topic, counts]) => ({ labels: { topic }, value: Math.round(counts[field]) }))
  const latency = topics.map(([topic, { durations }]) => durations.read({ topic }))
  return [
    counter('odradek_generator_records_total', 'Records acknowledged.', each('records')),
    counter('odradek_generator_bytes_total', 'Bytes of their keys and values.', each('bytes')),
    counter('odradek_generator_failures_total', 'Batches that were not written whole.', each('failures')),
    histogram('odradek_generator_batch_duration_seconds', 'From sending a batch to its acknowledgement.', latency),
  ]
}
