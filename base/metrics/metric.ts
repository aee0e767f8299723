export type Labels = Readonly<Record<string, string>>

export interface Point {
  readonly labels: Labels
  readonly value: number
}

export interface Distribution {
  readonly labels: Labels
  /** For each of `BOUNDS_SECONDS`, what fell at or below it and above the one before; then what fell above them all. */
  readonly counts: readonly number[]
  readonly sumSeconds: number
}

/** One reading of a metric. Its name follows Prometheus's conventions, and is the same over OTLP. */
export type Metric = { readonly name: string; readonly help: string } & (
  | { readonly kind: 'counter' | 'gauge'; readonly points: readonly Point[] }
  | { readonly kind: 'histogram'; readonly points: readonly Distribution[] }
)

export const BOUNDS_SECONDS: readonly number[] = [
  0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30,
]

/** Counts durations into fixed buckets. */
export class Histogram {
  count = 0
  private sumSeconds = 0
  private readonly counts = new Float64Array(BOUNDS_SECONDS.length + 1)

  add(durationMs: number): void {
    const seconds = durationMs / 1000
    let bucket = 0
    while (bucket < BOUNDS_SECONDS.length && seconds > BOUNDS_SECONDS[bucket]!) bucket++
    this.counts[bucket]!++
    this.count++
    this.sumSeconds += seconds
  }

  read(labels: Labels): Distribution {
    return { labels, counts: [...this.counts], sumSeconds: this.sumSeconds }
  }
}

export function counter(name: string, help: string, points: number | readonly Point[]): Metric {
  return { name, help, kind: 'counter', points: asPoints(points) }
}

export function gauge(name: string, help: string, points: number | readonly Point[]): Metric {
  return { name, help, kind: 'gauge', points: asPoints(points) }
}

export function histogram(name: string, help: string, points: readonly Distribution[]): Metric {
  return { name, help, kind: 'histogram', points }
}

function asPoints(points: number | readonly Point[]): readonly Point[] {
  return typeof points === 'number' ? [{ labels: {}, value: points }] : points
}
