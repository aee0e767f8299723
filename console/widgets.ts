import type { Page } from '../broker/http/console/shapes.js'
import { amendAddress } from './address.js'
import { box, button, type Child, element, fill, span } from './dom.js'
import { count } from './format.js'

const ANNOUNCEMENT_MS = 4000
let announcementTimer: number | undefined

export type Column<Row> = readonly [title: string, cell: (row: Row) => Child, className?: string]

export function heading(title: string, ...actions: Child[]): HTMLElement {
  document.title = `${title} · Odradek`
  return box('heading', element('h1', {}, title), box('actions', ...actions))
}

export function section(title: string, ...children: Child[]): HTMLElement {
  return element('section', {}, element('h2', {}, title), ...children)
}

export function notice(tone: 'bad' | 'warn', text: string): HTMLElement {
  return element('p', { class: `notice ${tone}`, role: tone === 'bad' ? 'alert' : undefined }, text)
}

export function emptyState(title: string, advice: string, command?: string): HTMLElement {
  const example = command && element('code', {}, command)
  return box('card empty', element('strong', {}, title), element('p', {}, advice), example)
}

export function badge(text: string, tone: string = ''): HTMLElement {
  return span(`badge ${tone}`, text)
}

export function facts(entries: readonly (readonly [string, Child])[], className: string = 'facts'): HTMLElement {
  const pairs = entries.map(([name, value]) => box('', element('dt', {}, name), element('dd', {}, value)))
  return element('dl', { class: className }, ...pairs)
}

export function table<Row>(label: string, columns: readonly Column<Row>[], rows: readonly Row[]): HTMLElement {
  const titles = columns.map(([title, , className]) => element('th', { scope: 'col', class: className }, title))
  const lines = rows.map((row) =>
    element('tr', {}, ...columns.map(([, cell, className]) => element('td', { class: className }, cell(row)))),
  )
  const head = element('thead', {}, element('tr', {}, ...titles))
  return box('card scroll', element('table', { 'aria-label': label }, head, element('tbody', {}, ...lines)))
}

/** Unlike a disabled button, it keeps the focus when the last page is reached. */
export function stepButton(label: string, isPossible: boolean, step: () => void): HTMLElement {
  return button(label, () => isPossible && step(), { 'aria-disabled': String(!isPossible) })
}

export function pager(
  { page, pageSize, total }: Page<unknown>,
  refresh: () => void,
  parameter: string = 'page',
): Child {
  if (total <= pageSize) return null
  const last = Math.min(total, (page + 1) * pageSize)
  const turnTo = (wanted: number): void => {
    amendAddress({ [parameter]: wanted || undefined })
    refresh()
  }
  return box(
    'pager',
    span('muted', `${count(page * pageSize + 1)} to ${count(last)} of ${count(total)}`),
    stepButton('Previous', page > 0, () => turnTo(page - 1)),
    stepButton('Next', last < total, () => turnTo(page + 1)),
  )
}

export function searchBox(label: string, query: URLSearchParams, refresh: () => void): HTMLElement {
  const value = query.get('search') ?? ''
  const input = element('input', { type: 'search', 'aria-label': label, placeholder: label, value })
  input.addEventListener('input', () => {
    amendAddress({ search: input.value, page: undefined })
    refresh()
  })
  return input
}

export function announce(text: string): void {
  const region = document.getElementById('announcement')!
  fill(region, span('toast', text))
  clearTimeout(announcementTimer)
  announcementTimer = setTimeout(() => fill(region), ANNOUNCEMENT_MS)
}

/** Browsers have no clipboard for a page on plain HTTP beyond localhost, so there the text is selected instead. */
export function copyButton(what: string, source: HTMLElement): HTMLElement {
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(source.textContent ?? '')
      announce(`Copied the ${what}.`)
    } catch {
      getSelection()?.selectAllChildren(source)
      announce('The browser does not allow copying here. The text is selected.')
    }
  }
  return button('Copy', copy, { class: 'small', 'aria-label': `Copy the ${what}` })
}
