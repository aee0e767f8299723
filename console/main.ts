import { currentAddress, type Visit } from './address.js'
import { messageOf } from './api.js'
import { element, fill } from './dom.js'
import { showGroup } from './views/group.js'
import { showGroups } from './views/groups.js'
import { showOverview } from './views/overview.js'
import { showRejected } from './views/rejected.js'
import { showTopic } from './views/topic.js'
import { showTopics } from './views/topics.js'
import { emptyState, heading, notice } from './widgets.js'

const main = document.querySelector('main')!
let leaving = new AbortController()

async function show(visit: Visit, path: string): Promise<void> {
  const [, view = '', name, tab] = path.split('/').map(decodeURIComponent)
  for (const item of document.querySelectorAll('.bar a')) {
    item.setAttribute('aria-current', item.getAttribute('href') === `#/${view}` ? 'page' : 'false')
  }
  if (view === '') return showOverview(visit)
  if (view === 'topics') return name ? showTopic(visit, name, tab) : showTopics(visit)
  if (view === 'groups') return name === undefined ? showGroups(visit) : showGroup(visit, name)
  if (view === 'rejected') return showRejected(visit)
  fill(visit.root, heading('Not found'), emptyState('There is no such view', 'Choose one from the bar above.'))
}

async function navigate(): Promise<void> {
  leaving.abort()
  leaving = new AbortController()
  const { signal } = leaving
  const { path, query } = currentAddress()
  const root = element('div')
  for (const dialog of document.querySelectorAll('dialog')) dialog.close()
  try {
    await show({ root, query, signal }, path)
  } catch (error) {
    root.append(notice('bad', messageOf(error)))
  }
  if (signal.aborted) return
  const wasOnTab = Boolean(document.activeElement?.closest('.tabs'))
  const isFirst = main.querySelector('div') === null
  fill(main, root)
  const tab = wasOnTab ? root.querySelector<HTMLElement>('.tabs [aria-current=page]') : null
  if (!isFirst) (tab ?? main).focus({ preventScroll: true })
  scrollTo(0, 0)
}

addEventListener('hashchange', navigate)
addEventListener('keydown', (event) => {
  const search = document.querySelector<HTMLElement>('input[type=search]')
  if (event.key !== '/' || !search || document.activeElement?.closest('input, textarea, select, dialog')) return
  event.preventDefault()
  search.focus()
})
void navigate()
