export type Query = Readonly<Record<string, string | number | undefined>>

/** What a view is given. The signal is aborted when the user leaves it. */
export interface Visit {
  readonly root: HTMLElement
  readonly query: URLSearchParams
  readonly signal: AbortSignal
}

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined && value !== '')
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString()
  return text === '' ? path : `${path}?${text}`
}

export function topicAddress(name: string, tab: string = 'records', query: Query = {}): string {
  return withQuery(`#/topics/${encodeURIComponent(name)}/${tab}`, query)
}

export function groupAddress(id: string): string {
  return `#/groups/${encodeURIComponent(id)}`
}

export function currentAddress(): { path: string; query: URLSearchParams } {
  const [path = '', ...rest] = location.hash.slice(1).split('?')
  return { path, query: new URLSearchParams(rest.join('?')) }
}

/** Keeps the address in step with a view's controls, without drawing the view again. */
export function amendAddress(changes: Query): void {
  const { path, query } = currentAddress()
  history.replaceState(null, '', withQuery(`#${path}`, { ...Object.fromEntries(query), ...changes }))
}

export function redraw(): void {
  dispatchEvent(new HashChangeEvent('hashchange'))
}
