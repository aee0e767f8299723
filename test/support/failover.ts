import { spawn } from 'node:child_process'
import { once } from 'node:events'
import kafkajs from 'kafkajs'
import { sleep } from '../../base/clock.js'
import { apis } from '../../broker/protocol/index.js'
import { withShortcuts } from './shortcuts.js'
import { connect } from './wire-client.js'

export const FAILOVER_SIGNALS = ['SIGKILL', 'SIGSTOP', 'SIGTERM'] as const

interface Process {
  bootstrap: string
  pid: number
}

/** An idempotent producer for the topic `t`, with a request timeout of 3 s. */
interface Producer {
  send(values: string[]): Promise<unknown>
  /** Resolves once all that was sent is acknowledged. */
  finish(): Promise<void>
  /** Whether it looks for another broker after a timeout, as it must when the owner is frozen. */
  leavesFrozenBroker: boolean
}

export async function kafkajsProducer(brokers: string[]): Promise<Producer> {
  const retry = { retries: 200, maxRetryTime: 500 }
  const kafka = new kafkajs.Kafka({ brokers, requestTimeout: 3000, retry, logLevel: kafkajs.logLevel.NOTHING })
  const producer = kafka.producer({
    idempotent: true,
    retry,
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
  })
  await producer.connect()
  return {
    send: (values) => producer.send({ topic: 't', messages: values.map((value) => ({ value })) }),
    finish: () => producer.disconnect(),
    leavesFrozenBroker: false,
  }
}

export function kcatProducer(path: string) {
  return async (brokers: string[]): Promise<Producer> => {
    const settings = [
      'enable.idempotence=true',
      'socket.timeout.ms=3000',
      'request.timeout.ms=3000',
      'message.timeout.ms=90000',
    ]
    const args = ['-P', '-E', '-t', 't', '-b', brokers.join(), ...settings.flatMap((setting) => ['-X', setting])]
    const child = spawn(path, args, { stdio: ['pipe', 'ignore', 'ignore'] })
    const exited = once(child, 'exit')
    return {
      send: (values) => sleep(5).then(() => child.stdin.write(`${values.join('\n')}\n`)),
      async finish() {
        child.stdin.end()
        const [code] = await exited
        if (code !== 0) throw new Error(`kcat exited with ${code}`)
      },
      leavesFrozenBroker: true,
    }
  }
}

async function until(holds: () => Promise<boolean>, what: string): Promise<void> {
  for (const endMs = Date.now() + 60_000; !(await holds()); await sleep(20)) {
    if (Date.now() > endMs) throw new Error(`Gave up waiting until ${what}`)
  }
}

/** Brokers come and go here, so each question gets its own connection. */
async function ask({ bootstrap }: Process, question) {
  const client = withShortcuts(await connect(bootstrap))
  return question(client).finally(client.close)
}

/** -1 while the broker is not the leader. */
async function endOffsetAt(broker: Process): Promise<number> {
  return Number((await ask(broker, (client) => client.listOffset('t', -1))).offset)
}

/**
 * Signals the owner of a store, which has the topic `t`, while a producer writes to it. Gives what was acknowledged,
 * what the standby then holds, and how long the standby and the producer took to carry on.
 */
export async function failOver(
  [owner, standby]: Process[],
  signal: NodeJS.Signals,
  openProducer: (brokers: string[]) => Promise<Producer>,
) {
  const brokersKnown = async () => (await ask(owner, (client) => client.send(apis.Metadata, 12, {}))).brokers
  await until(async () => (await brokersKnown()).length === 2, 'the owner lists its standby')
  const producer = await openProducer([owner.bootstrap, standby.bootstrap])
  const acknowledged: string[] = []
  let stopping = false

  async function produce() {
    try {
      while (!stopping) {
        const values = Array.from({ length: 20 }, (_, at) => String(acknowledged.length + at).padEnd(60, '.'))
        await producer.send(values)
        acknowledged.push(...values)
      }
    } finally {
      await producer.finish()
    }
  }

  async function interrupt() {
    // A frozen owner wakes with requests in its sockets, and must not store or acknowledge them.
    const wake = () => signal === 'SIGSTOP' && process.kill(owner.pid, 'SIGCONT')
    await until(async () => (await endOffsetAt(owner)) >= 100, 'the producer is under way')
    const signalledAtMs = performance.now()
    process.kill(owner.pid, signal)
    try {
      await until(async () => (await endOffsetAt(standby)) >= 0, 'the standby serves')
      const servesAfterMs = performance.now() - signalledAtMs
      if (!producer.leavesFrozenBroker) wake()
      const takenOverAt = await endOffsetAt(standby)
      await until(async () => (await endOffsetAt(standby)) > takenOverAt, 'the producer resumes')
      const resumesAfterMs = performance.now() - signalledAtMs
      wake()
      await until(async () => (await endOffsetAt(standby)) > takenOverAt + 200, 'the producer has gone on')
      return { servesAfterMs, resumesAfterMs }
    } finally {
      wake()
      stopping = true
    }
  }

  const [times] = await Promise.all([interrupt(), produce()])
  const batches = await ask(standby, (client) => client.readAll('t'))
  return { ...times, acknowledged, stored: batches.flatMap(({ records }) => records.map(({ value }) => String(value))) }
}
