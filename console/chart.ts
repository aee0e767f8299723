import type { Totals } from '../broker/http/console/shapes.js'
import { box, shape, span } from './dom.js'
import { count, size } from './format.js'

const WINDOW_MS = 60_000
const WIDTH = 600
const HEIGHT = 100
/** Readings further apart than this, as after a hidden tab, start the chart again. */
const MAX_GAP_MS = 10_000

type Reading = Totals & { readonly atMs: number }

/** Rates a second over the last minute, worked out from the broker's totals. */
export class ThroughputChart {
  private last: Reading | undefined
  private rates: Reading[] = []

  add(totals: Totals, atMs: number): void {
    const { last } = this
    if (last && atMs === last.atMs) return
    this.last = { ...totals, atMs }
    const hasRestarted = last && (totals.bytesIn < last.bytesIn || totals.bytesOut < last.bytesOut)
    if (!last || hasRestarted || atMs - last.atMs > MAX_GAP_MS) {
      this.rates = []
      return
    }
    const rate = (name: keyof Totals): number => ((totals[name] - last[name]) * 1000) / (atMs - last.atMs)
    this.rates = this.rates.filter((each) => each.atMs >= atMs - WINDOW_MS)
    this.rates.push({
      atMs,
      recordsIn: rate('recordsIn'),
      recordsOut: rate('recordsOut'),
      bytesIn: rate('bytesIn'),
      bytesOut: rate('bytesOut'),
    })
  }

  draw(): HTMLElement {
    const now = this.rates.at(-1)
    const top = roundUp(Math.max(10, ...this.rates.flatMap(({ recordsIn, recordsOut }) => [recordsIn, recordsOut])))
    const legend = (className: string, title: string, records: number = 0, bytes: number = 0): HTMLElement =>
      box(
        `legend ${className}`,
        title,
        span('figure', `${count(records)} records/s`),
        span('muted', `${size(bytes)}/s`),
      )
    const plot = shape(
      'svg',
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: 'none', role: 'img', 'aria-label': 'Records a second' },
      ...[0, HEIGHT / 2, HEIGHT].map((y) => shape('line', { x1: 0, x2: WIDTH, y1: y, y2: y })),
      shape('polyline', { class: 'in', points: this.points('recordsIn', top) }),
      shape('polyline', { class: 'out', points: this.points('recordsOut', top) }),
    )
    return box(
      'card chart',
      box(
        'legends',
        legend('in', 'In', now?.recordsIn, now?.bytesIn),
        legend('out', 'Out', now?.recordsOut, now?.bytesOut),
      ),
      box('scale', ...[top, top / 2, 0].map((value) => span('', count(value)))),
      plot,
      box('times', span('', 'a minute ago'), span('', 'now')),
    )
  }

  private points(name: keyof Totals, top: number): string {
    const nowMs = this.last?.atMs ?? 0
    const pointOf = (rate: Reading): string =>
      `${WIDTH * (1 - (nowMs - rate.atMs) / WINDOW_MS)},${HEIGHT * (1 - rate[name] / top)}`
    return this.rates.map(pointOf).join(' ')
  }
}

function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(value))
  return Math.ceil(value / unit) * unit
}
