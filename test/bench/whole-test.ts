import { createRequire } from 'node:module'
import kafkajs from 'kafkajs'
import { kafkaClasspath, startKafka } from '../interop/peers/kafka.js'
import { median, printTable, spread } from './figures.js'

const ROUNDS = 3
const TESTS_A_ROUND = 7
const STEPS = ['Start', 'Create a topic', 'Produce', 'Join and consume', 'Disconnect', 'Stop']

/** The milliseconds that each step takes, and then their sum. Every client setting that bears on time is the default. */
async function wholeTest(start): Promise<number[]> {
  const marks = [performance.now()]
  const mark = () => marks.push(performance.now())
  const broker = await start()
  try {
    mark()
    const kafka = new kafkajs.Kafka({ brokers: [broker.bootstrap], logLevel: kafkajs.logLevel.NOTHING })
    const admin = kafka.admin()
    await admin.connect()
    await admin.createTopics({ topics: [{ topic: 'orders' }] })
    mark()
    const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
    await producer.connect()
    await producer.send({ topic: 'orders', messages: [{ value: 'a' }] })
    mark()
    const consumer = kafka.consumer({ groupId: 'g' })
    await consumer.connect()
    await consumer.subscribe({ topic: 'orders', fromBeginning: true })
    // Once the consumer is fetching again, as it is in a test that checks anything before it disconnects.
    await new Promise((resolve, reject) => {
      consumer.on(consumer.events.CRASH, ({ payload }) => payload.restart || reject(payload.error))
      const eachMessage = async () => void consumer.on(consumer.events.FETCH_START, () => setImmediate(resolve))
      consumer.run({ eachMessage }).catch(reject)
    })
    mark()
    await Promise.all([admin, producer, consumer].map((client) => client.disconnect()))
    mark()
  } finally {
    await broker.stop()
  }
  mark()
  return [...STEPS.map((_, at) => marks[at + 1] - marks[at]), marks.at(-1) - marks[0]]
}

export async function measureWholeTest(): Promise<void> {
  const { startBroker } = createRequire(import.meta.url)('../../dist/index.js')
  await kafkaClasspath('4.4.0')
  const first = await wholeTest(startBroker)
  const ours = []
  const theirs = []
  for (let round = 0; round < ROUNDS; round++) {
    for (let test = 0; test < TESTS_A_ROUND; test++) ours.push(await wholeTest(startBroker))
    // The JVM's flags are those for a quick start, there is no initial rebalance delay, and stopping is a kill.
    theirs.push(await wholeTest(() => startKafka('4.4.0')))
  }
  const column = (runs, at) => runs.map((run) => run.at(at))
  const ratio = (runs) => `${Math.round(median(column(theirs, -1)) / median(column(runs, -1)))}`
  printTable(`A whole kafkajs test, ms: median (range) of ${ours.length} with Odradek and ${ROUNDS} with Kafka`, [
    ['Step', 'Odradek, first in a process', 'Odradek, later', 'A fresh Kafka 4.4'],
    ...[...STEPS, 'In all'].map((step, at) => [
      step,
      first[at].toFixed(1),
      spread(column(ours, at)),
      spread(column(theirs, at)),
    ]),
    ['Times faster', ratio([first]), ratio(ours), ''],
  ])
}
