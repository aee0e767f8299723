import type { Place, RecordRow, ScanRequest, TopicDetail } from '../../broker/http/console/shapes.js'
import { amendAddress, type Visit } from '../address.js'
import { ask, messageOf } from '../api.js'
import { box, button, type Child, element, fill, span } from '../dom.js'
import { count, plural, time } from '../format.js'
import { field, numberIn, partitionInput, placePicker } from '../forms.js'
import { repaint, repeat } from '../live.js'
import { preview } from '../payload.js'
import { edgeOf, extended, fillPage, isUnfinished, readPage, type Scanner, type Stretch } from '../record-pages.js'
import { type Column, emptyState, notice, stepButton, table } from '../widgets.js'
import { openRecord } from './record.js'

const TAIL_RECORDS = 200
const TAIL_PAUSE_MS = 500
const STARTS = { end: 'Newest', start: 'Oldest', offset: 'An offset', time: 'A time' }

type Direction = ScanRequest['direction']

interface Selection {
  readonly from: Place
  readonly partition: number | undefined
  readonly filter: string
  readonly isLive: boolean
}

export function showRecords({ root, query, signal }: Visit, topic: TopicDetail): void {
  if (!topic.may.read) {
    fill(root, emptyState('You may not read this topic', 'Its records need an ACL that allows READ on it.'))
    return
  }
  const place = placePicker('Start from', STARTS, placeIn(query))
  const partition = partitionInput('All', topic.partitions - 1)
  const filter = element('input', { type: 'search', placeholder: 'Text in the key, value or headers' })
  const follow = element('input', { type: 'checkbox', checked: query.has('live') })
  partition.value = query.get('partition') ?? ''
  filter.value = query.get('filter') ?? ''
  const form = element(
    'form',
    { class: 'toolbar' },
    ...place.fields,
    field('Partition', partition),
    box('grow', field('Filter', filter)),
    element('button', {}, 'Show'),
    element('label', { class: 'toggle' }, follow, 'Live'),
  )
  const results = element('div')
  let current = new AbortController()

  function apply(): void {
    const from = place.read()
    follow.checked &&= from.at === 'end'
    const selection = { from, partition: numberIn(partition), filter: filter.value, isLive: follow.checked }
    amendAddress({
      at: from.at === 'end' ? undefined : from.at,
      value: 'value' in from ? from.value : undefined,
      partition: selection.partition,
      filter: selection.filter,
      live: selection.isLive ? 1 : undefined,
    })
    current.abort()
    current = new AbortController()
    void new RecordList(results, topic.name, selection, current.signal).start()
  }

  signal.addEventListener('abort', () => current.abort())
  form.addEventListener('submit', (event) => {
    event.preventDefault()
    apply()
  })
  place.at.addEventListener('change', () => form.requestSubmit())
  follow.addEventListener('change', () => {
    if (follow.checked) place.at.value = 'end'
    place.at.dispatchEvent(new Event('change'))
  })
  fill(root, form, results)
  apply()
}

function placeIn(query: URLSearchParams): Place {
  const at = query.get('at')
  if (at === 'offset' || at === 'time') return { at, value: Math.max(0, Math.trunc(Number(query.get('value'))) || 0) }
  return { at: at === 'start' ? 'start' : 'end' }
}

/** The records that one selection finds, until another replaces it. */
class RecordList {
  private readonly isNewestFirst: boolean
  private direction: Direction
  private page: Stretch | undefined
  private isBusy = false
  private hasSkipped = false

  constructor(
    private readonly region: HTMLElement,
    private readonly topic: string,
    private readonly selection: Selection,
    private readonly signal: AbortSignal,
  ) {
    this.isNewestFirst = selection.from.at === 'end'
    this.direction = this.isNewestFirst ? 'older' : 'newer'
  }

  async start(): Promise<void> {
    await this.turn(this.direction, this.selection.from)
    if (this.selection.isLive) await repeat(this.signal, TAIL_PAUSE_MS, () => this.show(() => this.follow(), true))
  }

  private readonly scan: Scanner = (direction, from, limit) => {
    this.signal.throwIfAborted()
    const { partition, filter } = this.selection
    return ask('POST scan', { topic: this.topic }, { direction, from, limit, partition, filter })
  }

  private turn(direction: Direction, from: Place): Promise<void> {
    return this.show(() => {
      this.direction = direction
      return readPage(this.scan, direction, from)
    })
  }

  /** Unfiltered, it jumps ahead when records come faster than a page can show them. A filter sees every record. */
  private async follow(): Promise<Stretch> {
    if (!this.page) return readPage(this.scan, 'older', { at: 'end' })
    const found = await this.scan('newer', edgeOf(this.page, 'newer'), TAIL_RECORDS)
    this.hasSkipped = found.ahead > TAIL_RECORDS && this.selection.filter === ''
    if (this.hasSkipped) return readPage(this.scan, 'older', { at: 'end' })
    const isSame = found.examined === 0 && found.ahead === 0 && found.undecided === this.page.undecided
    const longer = extended(this.page, 'newer', found)
    return isSame ? this.page : { ...longer, records: longer.records.slice(-TAIL_RECORDS) }
  }

  private async show(read: () => Promise<Stretch>, isQuiet: boolean = false): Promise<void> {
    if (this.isBusy) return
    this.isBusy = true
    if (!isQuiet) this.region.setAttribute('aria-busy', 'true')
    let content: Child[] | undefined
    try {
      const page = await read()
      if (page !== this.page) content = this.draw(page)
      this.page = page
    } catch (error) {
      this.page = undefined
      content = [notice('bad', messageOf(error))]
    }
    this.isBusy = false
    if (this.signal.aborted) return
    this.region.removeAttribute('aria-busy')
    if (content) repaint(this.region, ...content)
  }

  private draw(page: Stretch): Child[] {
    const held = `${plural(page.undecided, 'offset')} will be shown when an open transaction commits.`
    const hasAny = page.records.length > 0
    return [
      page.undecided > 0 && notice('warn', held),
      this.controls(page),
      hasAny ? this.table(page) : this.nothing(page),
    ]
  }

  private controls(page: Stretch): HTMLElement {
    const { filter, isLive } = this.selection
    const shown = plural(page.records.length, 'record')
    const notes = [
      filter ? `${shown} found in ${count(page.examined)} searched` : shown,
      page.records.length > 1 && (this.isNewestFirst ? 'newest first' : 'oldest first'),
      this.hasSkipped && 'skipping ahead to keep up',
      isLive && page.beyond.newer > 0 && `${count(page.beyond.newer)} behind`,
    ]
    const status = span(isLive ? 'muted following' : 'muted', notes.filter(Boolean).join(' · '))
    if (isLive) return box('pager', status)
    const step = (label: string, direction: Direction): HTMLElement =>
      stepButton(label, page.beyond[direction] > 0, () => this.turn(direction, edgeOf(page, direction)))
    const steps = [step('Older', 'older'), step('Newer', 'newer')]
    const resume = button('Keep searching', () => this.show(() => fillPage(this.scan, this.direction, page)))
    return box(
      'pager',
      status,
      isUnfinished(page, this.direction) && resume,
      ...(this.isNewestFirst ? steps.reverse() : steps),
    )
  }

  private table({ records }: Stretch): HTMLElement {
    const opener = (row: RecordRow): HTMLElement =>
      button(String(row.offset), () => openRecord(this.topic, row), {
        class: 'opener',
        'aria-label': `Open offset ${row.offset} of partition ${row.partition}`,
      })
    const columns: Column<RecordRow>[] = [
      ['Partition', ({ partition }) => String(partition), 'number'],
      ['Offset', opener, 'number'],
      ['Time', ({ timestamp }) => time(timestamp), 'time'],
      ['Key', ({ key }) => preview(key), 'clip key'],
      ['Value', ({ value }) => preview(value), 'clip value'],
      ['Headers', ({ headerCount }) => headerCount > 0 && String(headerCount), 'number'],
    ]
    const made = table('Records', columns, this.isNewestFirst ? records.toReversed() : records)
    made.classList.add('records')
    made.addEventListener('click', ({ target }) => {
      if (!(target instanceof Element) || target.closest('button') || getSelection()?.type === 'Range') return
      target.closest('tr')?.querySelector('button')?.click()
    })
    return made
  }

  private nothing({ beyond }: Stretch): HTMLElement {
    const { filter, isLive } = this.selection
    const left = beyond[this.direction]
    if (isLive) return emptyState('Waiting for records', 'They appear here as they are committed.')
    if (left > 0) return emptyState('Nothing so far', `The search has paused with ${plural(left, 'offset')} to go.`)
    if (filter)
      return emptyState(
        'No record matches',
        'The filter looks for plain text, in any case. JSON has no spaces: "age":21',
      )
    if (beyond.older + beyond.newer > 0) return emptyState('No records this way', 'Page back, or start from elsewhere.')
    const command = `odradek cat produce ${this.topic} records.json`
    return emptyState('No records yet', 'Produce one here, from a client or in a terminal.', command)
  }
}
