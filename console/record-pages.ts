import type { Place, Positions, RecordRow, Scan, ScanRequest } from '../broker/http/console/shapes.js'

const PAGE_RECORDS = 50
/** A search stops after this long, and waits to be told to go on. */
const SEARCH_TURN_MS = 3000

type Direction = ScanRequest['direction']
export type Scanner = (direction: Direction, from: Place, limit: number) => Promise<Scan>

/** A stretch of a topic, and the records in it that pass the filter, oldest first. */
export interface Stretch {
  readonly records: readonly RecordRow[]
  readonly edges: Readonly<Record<Direction, Positions>>
  /** Offsets beyond each edge. */
  readonly beyond: Readonly<Record<Direction, number>>
  readonly examined: number
  readonly undecided: number
}

export function edgeOf({ edges }: Stretch, direction: Direction): Place {
  return { at: 'positions', positions: edges[direction] }
}

export async function readPage(scan: Scanner, direction: Direction, from: Place): Promise<Stretch> {
  const { began, behind, ...first } = await scan(direction, from, PAGE_RECORDS)
  const edges = { older: began, newer: began }
  const empty = { records: [], edges, beyond: { older: behind, newer: behind }, examined: 0, undecided: 0 }
  return fillPage(scan, direction, extended(empty, direction, first))
}

/** Goes on until the page is full, the topic ends or the search has had its turn. */
export async function fillPage(scan: Scanner, direction: Direction, start: Stretch): Promise<Stretch> {
  let page = start
  const endsAtMs = performance.now() + SEARCH_TURN_MS
  while (isUnfinished(page, direction) && performance.now() < endsAtMs) {
    page = extended(page, direction, await scan(direction, edgeOf(page, direction), PAGE_RECORDS - page.records.length))
  }
  return page
}

export function isUnfinished({ records, beyond }: Stretch, direction: Direction): boolean {
  return records.length < PAGE_RECORDS && beyond[direction] > 0
}

export function extended(page: Stretch, direction: Direction, found: Omit<Scan, 'began' | 'behind'>): Stretch {
  const { records, reached, ahead, examined, undecided } = found
  return {
    records: direction === 'newer' ? [...page.records, ...records] : [...records.toReversed(), ...page.records],
    edges: { ...page.edges, [direction]: reached },
    beyond: { ...page.beyond, [direction]: ahead },
    examined: page.examined + examined,
    undecided,
  }
}
