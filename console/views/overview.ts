import type { ClientRow, Overview } from '../../broker/http/console/shapes.js'
import { currentAddress, type Visit } from '../address.js'
import { ask } from '../api.js'
import { ThroughputChart } from '../chart.js'
import { box, type Child, element, fill, span } from '../dom.js'
import { count, plural, size } from '../format.js'
import { live } from '../live.js'
import { type Column, copyButton, emptyState, facts, heading, notice, pager, section, table } from '../widgets.js'

const WARNINGS: Readonly<Record<Overview['state'], string>> = {
  owner: '',
  standby:
    'This broker is standing by. Another owns the store and serves the records; this one takes over if it stops.',
  'store-down': 'The store is down, and the broker is trying to open it again. Its log has the reason.',
  stopping: 'This broker is stopping.',
}

const CLIENT_COLUMNS: readonly Column<ClientRow>[] = [
  ['Client id', ({ clientId }) => clientId || span('absent', 'none'), 'wrap'],
  ['Host', ({ host }) => host, 'mono'],
  ['User', ({ principal }) => principal.replace(/^User:/, '')],
  ['Connections', ({ connections }) => count(connections), 'number'],
]

export function showOverview({ root, signal }: Visit): void {
  const chart = new ThroughputChart()
  const load = (): Promise<Overview> => ask('GET overview', Object.fromEntries(currentAddress().query))
  const view = live(signal, load, draw, 1000)
  fill(root, heading('Overview'), view.region)

  function draw(overview: Overview): Child[] {
    const { state, cluster } = overview
    const warning = WARNINGS[state] && notice('warn', WARNINGS[state])
    if (!cluster) {
      const advice = 'The store, clients and throughput need an ACL that allows DESCRIBE on the cluster.'
      return [warning, addresses(overview), element('p', { class: 'muted' }, advice)]
    }
    chart.add(cluster.totals, cluster.atMs)
    const { clients, topics, partitions, bytes } = cluster
    const holding = `${size(bytes)} in ${plural(topics, 'topic')}, ${plural(partitions, 'partition')}`
    const lifetime = cluster.isInMemory && span('muted', ' (lost when the broker stops)')
    const store = facts([
      ['Location', span('', span('mono', cluster.store), lifetime)],
      ['Holds', state === 'owner' ? holding : span('absent', 'not known here')],
      ['Cluster id', span('mono', overview.clusterId)],
    ])
    return [
      warning,
      box('columns', addresses(overview), section('Store', box('card padded', store))),
      section('Throughput', chart.draw()),
      section(
        'Connected clients',
        clients.total > 0
          ? table('Connected clients', CLIENT_COLUMNS, clients.items)
          : emptyState('Nobody is connected', 'Point any Kafka client at the bootstrap address above.'),
        pager(clients, view.refresh),
      ),
    ]
  }
}

function addresses({ listeners }: Overview): HTMLElement {
  const copyable = (what: string, text: string): HTMLElement => {
    const source = span('mono', text)
    return box('copyable', source, copyButton(what, source))
  }
  const rows = listeners.map(({ scheme, bootstrap }): [string, Child] => [
    scheme === 'tcp' ? 'Bootstrap' : `Bootstrap (${scheme})`,
    copyable(`${scheme} bootstrap address`, bootstrap),
  ])
  const http = (location.origin + location.pathname).replace(/\/$/, '')
  rows.push(['Schema registry', copyable('registry address', http)])
  rows.push(['Metrics', copyable('metrics address', `${http}/metrics`)])
  return section('Addresses', box('card padded', facts(rows)))
}
