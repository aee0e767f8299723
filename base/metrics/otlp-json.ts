import type { Steps } from '../time-slice.js'
import { BOUNDS_SECONDS, type Distribution, type Labels, type Metric, type Point } from './metric.js'

const CUMULATIVE = 2

export interface Period {
  /** When the counters were zero. */
  readonly startMs: number
  readonly endMs: number
}

/** An ExportMetricsServiceRequest in OTLP's JSON encoding, in which 64-bit integers are strings and enums are numbers. */
export function* encodeOtlp(resource: Labels, metrics: readonly Metric[], { startMs, endMs }: Period): Steps<string> {
  const times = { startTimeUnixNano: nanoseconds(startMs), timeUnixNano: nanoseconds(endMs) }
  const encoded: string[] = []
  for (const metric of metrics.filter(({ points }) => points.length > 0)) {
    const points: string[] = []
    for (const point of metric.points) {
      points.push(JSON.stringify({ attributes: attributesOf(point.labels), ...times, ...measureOf(point) }))
      yield
    }
    const [field, members] = dataOf(metric)
    const heading = { name: metric.name, description: metric.help, unit: unitOf(metric) }
    encoded.push(withMember(heading, field, withMember(members, 'dataPoints', `[${points.join()}]`)))
  }
  const scope = withMember({ scope: { name: 'odradek' } }, 'metrics', `[${encoded.join()}]`)
  const source = withMember({ resource: { attributes: attributesOf(resource) } }, 'scopeMetrics', `[${scope}]`)
  return `{"resourceMetrics":[${source}]}`
}

/** Adds a member that is JSON already, so that thousands of points need not be encoded in one step. */
function withMember(members: object, name: string, json: string): string {
  const others = JSON.stringify(members).slice(1, -1)
  return `{${others}${others && ','}"${name}":${json}}`
}

function dataOf({ kind }: Metric): [field: string, members: object] {
  if (kind === 'gauge') return ['gauge', {}]
  if (kind === 'counter') return ['sum', { aggregationTemporality: CUMULATIVE, isMonotonic: true }]
  return ['histogram', { aggregationTemporality: CUMULATIVE }]
}

function unitOf({ name }: Metric): string {
  if (/_seconds(_total)?$/.test(name)) return 's'
  return /_bytes(_total)?$/.test(name) ? 'By' : ''
}

function measureOf(point: Point | Distribution): object {
  if ('value' in point) return { asDouble: point.value }
  return {
    count: String(point.counts.reduce((sum, count) => sum + count)),
    sum: point.sumSeconds,
    bucketCounts: point.counts.map(String),
    explicitBounds: BOUNDS_SECONDS,
  }
}

function attributesOf(labels: Labels): object[] {
  return Object.entries(labels).map(([key, stringValue]) => ({ key, value: { stringValue } }))
}

function nanoseconds(ms: number): string {
  return String(BigInt(Math.round(ms)) * 1_000_000n)
}
