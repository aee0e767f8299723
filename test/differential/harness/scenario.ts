import { type ApiName, apis } from '../../../broker/protocol/index.js'
import type { Session } from './session.js'

export type Oracle = '4.4' | '3.9'
export type Settings = Record<string, string | number | boolean>

export interface Scenario {
  /** Also names its recording. */
  name: string
  oracle: Oracle
  /** Given to both brokers. Each distinct set costs the live suite one more Kafka. */
  settings: Settings
  /** Passwords by name, for a second listener with SASL PLAIN. Like `settings`, they choose the broker. */
  users?: Record<string, string>
  run(session: Session): Promise<void>
}

/** These take Kafka's own delays out of a run, and keep fixed, old timestamps from expiring or rolling a segment. */
const COMMON_SETTINGS = {
  'node.id': 1,
  'log.retention.ms': -1,
  'log.roll.ms': 9e12,
  'group.min.session.timeout.ms': 100,
  'group.initial.rebalance.delay.ms': 0,
  'group.coordinator.append.linger.ms': 0,
  'controller.quorum.append.linger.ms': 0,
  'transaction.abort.timed.out.transaction.cleanup.interval.ms': 50,
}
const SETTINGS_OF_4 = { 'group.consumer.assignment.interval.ms': 0, 'group.consumer.assignor.offload.enable': false }

export function scenario(
  name: string,
  run: Scenario['run'],
  options: Partial<Pick<Scenario, 'oracle' | 'settings' | 'users'>> = {},
) {
  const { oracle = '4.4', users } = options
  const settings = { ...COMMON_SETTINGS, ...(oracle === '4.4' ? SETTINGS_OF_4 : {}), ...options.settings }
  return { name, oracle, settings, users, run } satisfies Scenario
}

/** Kafka 4 dropped the versions before these. */
const OLDEST_IN_4 = {
  Produce: 3,
  Fetch: 4,
  ListOffsets: 1,
  OffsetCommit: 2,
  OffsetFetch: 1,
  CreateTopics: 2,
  DeleteTopics: 1,
  DescribeConfigs: 1,
  DescribeLogDirs: 1,
  OffsetForLeaderEpoch: 2,
  WriteTxnMarkers: 1,
  DescribeAcls: 1,
  CreateAcls: 1,
  DeleteAcls: 1,
}

export function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, at) => first + at)
}

/** Runs `run` at every version of an API, against the newest Kafka that has it. */
export function everyVersion(api: ApiName, run: (session: Session, version: number) => Promise<void>): Scenario[] {
  const oldest = OLDEST_IN_4[api] ?? 0
  const name = api.replace(/\B[A-Z]/g, '-$&').toLowerCase()
  const over = (versions: number[]) => async (session: Session) => {
    for (const version of versions) await run(session, version)
  }
  const current = scenario(`${name}-versions`, over(range(oldest, apis[api].versions[1])))
  if (oldest === 0) return [current]
  return [current, scenario(`${name}-dropped-versions`, over(range(0, oldest - 1)), { oracle: '3.9' })]
}

/** The scenarios that can share a broker. */
export function byBroker(scenarios: Scenario[]): Scenario[][] {
  const groups = new Map<string, Scenario[]>()
  for (const each of scenarios) {
    const key = JSON.stringify([each.oracle, each.settings, each.users])
    groups.set(key, [...(groups.get(key) ?? []), each])
  }
  return [...groups.values()]
}
