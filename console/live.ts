import { messageOf } from './api.js'
import { type Child, element, fill } from './dom.js'
import { notice } from './widgets.js'

const FOCUSABLE = 'a, button, summary, [tabindex]'

/** Runs `step` after each pause, one at a time, and never while the tab is hidden. It must not reject. */
export async function repeat(signal: AbortSignal, pauseMs: number, step: () => Promise<void>): Promise<void> {
  while (true) {
    await new Promise((resolve) => setTimeout(resolve, pauseMs))
    while (document.hidden && !signal.aborted) {
      await new Promise((resolve) => document.addEventListener('visibilitychange', resolve, { once: true }))
    }
    if (signal.aborted) return
    await step()
  }
}

/** Replaces a region's contents, and leaves the focus and the sideways scrolling where they were. */
export function repaint(region: HTMLElement, ...children: Child[]): void {
  const all = (selector: string): HTMLElement[] => [...region.querySelectorAll<HTMLElement>(selector)]
  const focused = all(FOCUSABLE).find((each) => each === document.activeElement)
  const isAlike = (each: HTMLElement): boolean =>
    each.tagName === focused?.tagName && each.textContent === focused.textContent
  const rank = focused ? all(FOCUSABLE).filter(isAlike).indexOf(focused) : -1
  const scrolled = all('.scroll').map(({ scrollLeft }) => scrollLeft)
  fill(region, ...children)
  for (const [index, each] of all('.scroll').entries()) each.scrollLeft = scrolled[index] ?? 0
  if (focused) all(FOCUSABLE).filter(isAlike)[rank]?.focus({ preventScroll: true })
}

export interface Live {
  readonly region: HTMLElement
  refresh(): Promise<void>
}

/** A region that keeps itself up to date. After a failure it keeps what it had, under a notice. */
export function live<Data>(
  signal: AbortSignal,
  load: () => Promise<Data>,
  draw: (data: Data) => Child[],
  pauseMs: number = 2000,
): Live {
  const problem = element('div')
  const content = element('div')
  let drawn = ''
  let latest = 0
  async function refresh(): Promise<void> {
    const turn = ++latest
    try {
      const data = await load()
      if (turn !== latest || signal.aborted) return
      fill(problem)
      const text = JSON.stringify(data)
      if (text !== drawn) repaint(content, ...draw(data))
      drawn = text
    } catch (error) {
      const message = messageOf(error)
      if (turn === latest && problem.textContent !== message) fill(problem, notice('bad', message))
    }
  }
  void refresh()
  void repeat(signal, pauseMs, async () => {
    const selection = getSelection()
    const isBeingCopied = selection?.type === 'Range' && content.contains(selection.anchorNode)
    if (!isBeingCopied) await refresh()
  })
  return { region: element('div', {}, problem, content), refresh }
}
