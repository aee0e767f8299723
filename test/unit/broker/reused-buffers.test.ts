import { expect, test } from 'vitest'
import { randomInteger, seededRandom } from '../../../base/random.js'
import { batchOf, ENGINES, storageFor, testBroker, valuesIn } from '../../support/broker.js'

test.each(ENGINES)(
  'on %s, clients that share buffers each read back their own bytes (seeds 0 to 3)',
  async (engine) => {
    const topics = ['a', 'b', 'c', 'd']
    const { open } = await testBroker({ topics, storage: storageFor(engine) })
    const roundTrip = async (topic, seed) => {
      const random = seededRandom(seed)
      const sent = Array.from({ length: 60 }, (_, at) =>
        ''.padEnd(randomInteger(random, 2000, 90_000), `${topic}${at}`),
      )
      const [producer, consumer] = [await open(), await open()]
      const producing = Promise.all(sent.map((value) => producer.produce(topic, batchOf([value]))))
      const received = []
      // Decoding checks each batch's CRC.
      while (received.length < sent.length)
        received.push(...valuesIn((await consumer.fetch(topic, received.length)).records))
      expect((await producing).filter(({ error }) => error !== 'NONE')).toEqual([])
      expect(received.findIndex((value, at) => value !== sent[at])).toBe(-1)
    }
    await Promise.all(topics.map(roundTrip))
  },
)
