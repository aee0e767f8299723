import { servedApis } from '../../broker/apis/served-apis.js'
import { boundsOf } from '../../broker/config/bounds.js'
import { BrokerConfig } from '../../broker/config/broker-config.js'
import { brokerDefinitions, groupDefinitions, topicDefinitions } from '../../broker/config/definitions.js'
import {
  EFFECTIVE_BROKER_CONFIGS,
  EFFECTIVE_GROUP_CONFIGS,
  EFFECTIVE_TOPIC_CONFIGS,
} from '../../broker/config/effective.js'
import { reasonToRefuse } from '../../broker/config/unsafe-configs.js'

export const GENERATED_DOCS = ['docs/compatibility.md', 'docs/settings.md']

const code = (text: string | null | undefined): string => (text ? `\`${text}\`` : '')

function table(header: string[], rows: string[][]): string {
  return [header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n')
}

/** A paragraph of names, in lines of up to 120 characters. */
function list(names: string[]): string {
  return names
    .map(code)
    .join(', ')
    .replace(/(.{1,120})(?: |$)/g, '$1\n')
    .trim()
}

const synonymsOf = (name: string): string[] => topicDefinitions[name]!.synonyms?.map((each) => each.name) ?? []
const isRefused = (name: string): boolean =>
  !(EFFECTIVE_BROKER_CONFIGS as readonly string[]).includes(name) && reasonToRefuse(name, '', false) !== undefined

const SECTIONS: Readonly<Record<string, () => string>> = {
  apis: () =>
    table(
      ['Key', 'API', 'Versions'],
      [...servedApis.values()]
        .sort((a, b) => a.api.key - b.api.key)
        .map(({ api, versions }) => [String(api.key), api.name, [...new Set(versions)].join('-')]),
    ),
  'broker-configs': () =>
    table(
      ['Setting', 'Default', 'Dynamic'],
      EFFECTIVE_BROKER_CONFIGS.map((name) => [
        code(name),
        code(brokerDefinitions[name]!.default),
        brokerDefinitions[name]!.dynamic ? 'yes' : '',
      ]),
    ),
  'topic-configs': () =>
    table(
      ['Config', 'Default', 'Broker setting for all topics'],
      EFFECTIVE_TOPIC_CONFIGS.map((name) => [
        code(name),
        code(topicDefinitions[name]!.default),
        synonymsOf(name).map(code).join(', '),
      ]),
    ),
  'group-configs': () =>
    table(
      ['Config', 'Default', 'Default bounds'],
      EFFECTIVE_GROUP_CONFIGS.map((name) => {
        const { min, max } = boundsOf(name, new BrokerConfig())
        return [code(name), code(groupDefinitions[name]!.default), `${min!.value} to ${max!.value}`]
      }),
    ),
  'ignored-group-configs': () => {
    const effective = new Set<string>(EFFECTIVE_GROUP_CONFIGS)
    return list(Object.keys(groupDefinitions).filter((name) => !effective.has(name)))
  },
  'refused-configs': () => list(Object.keys(brokerDefinitions).filter(isRefused)),
  'ignored-topic-configs': () => {
    const effective = new Set<string>(EFFECTIVE_TOPIC_CONFIGS)
    return list(Object.keys(topicDefinitions).filter((name) => !effective.has(name)))
  },
  'ignored-broker-configs': () => {
    const effective = new Set([...EFFECTIVE_BROKER_CONFIGS, ...EFFECTIVE_TOPIC_CONFIGS.flatMap(synonymsOf)])
    return list(Object.keys(brokerDefinitions).filter((name) => !effective.has(name) && !isRefused(name)))
  },
}

/** Fills in each `<!-- generated: NAME -->` … `<!-- end -->` from the code that it describes. */
export function withGeneratedSections(markdown: string): string {
  return markdown.replace(/(<!-- generated: (\S+) -->\n)[\s\S]*?(<!-- end -->)/g, (_, start, name: string, end) => {
    const section = SECTIONS[name]
    if (!section) throw new Error(`No generated section is called "${name}"`)
    return `${start}\n${section()}\n\n${end}`
  })
}
