import type { CommandResult } from '../peers/command.js'
import { compileProgram } from './program.js'

/** The class that each `bin/kafka-NAME.sh` runs, under `org.apache.kafka.tools`. */
const TOOLS = {
  acls: 'AclCommand',
  'broker-api-versions': 'BrokerApiVersionsCommand',
  cluster: 'ClusterTool',
  configs: 'ConfigCommand',
  'console-consumer': 'consumer.ConsoleConsumer',
  'console-producer': 'ConsoleProducer',
  'consumer-groups': 'consumer.group.ConsumerGroupCommand',
  'delete-records': 'DeleteRecordsCommand',
  features: 'FeatureCommand',
  'get-offsets': 'GetOffsetShell',
  groups: 'GroupsCommand',
  'leader-election': 'LeaderElectionCommand',
  'log-dirs': 'LogDirsCommand',
  topics: 'TopicCommand',
  transactions: 'TransactionsCommand',
}

export interface ToolHost {
  /** Resolves whatever the tool's exit code. Calls run one at a time, in order. */
  run(tool: keyof typeof TOOLS, args: string[], input?: string): Promise<CommandResult>
  kill(): Promise<void>
}

/** One JVM that runs Kafka's command-line tools. */
export async function startToolHost(): Promise<ToolHost> {
  const program = (await compileProgram('ToolHost'))()
  const results = program.lines[Symbol.asyncIterator]()
  return {
    async run(tool, args, input = '') {
      const call = { className: `org.apache.kafka.tools.${TOOLS[tool]}`, args, input }
      program.child.stdin.write(`${JSON.stringify(call)}\n`)
      const { done, value } = await results.next()
      if (done) throw new Error(`The JVM ended while running kafka-${tool}:\n${program.log()}`)
      return JSON.parse(value)
    },
    kill: program.kill,
  }
}
