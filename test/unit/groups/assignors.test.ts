import { expect, test } from 'vitest'
import { randomInteger, seededRandom } from '../../../base/random.js'
import { assignors, type Subscriber } from '../../../broker/groups/consumer/assignors.js'

const uniform = assignors.get('uniform')!
const topic = (id: string, length: number) => ({ id, partitions: { length } })
const flat = (target: Subscriber['target']) => [...target].flatMap(([id, all]) => all.map((index) => `${id}/${index}`))

test('range splits topics alike, static members first and by instance id', () => {
  const topics = [topic('x', 4), topic('y', 4)]
  const members = Object.entries({ a: null, b: 'two', c: 'one' }).map(([id, instanceId]) => ({
    id,
    instanceId,
    topics,
    target: new Map(),
  }))
  const result = assignors.get('range')!(members)
  expect(['c', 'b', 'a'].map((id) => flat(result.get(id)!).join(' '))).toEqual([
    'x/0 x/1 y/0 y/1',
    'x/2 y/2',
    'x/3 y/3',
  ])
})

test.each([1, 2, 3, 4])('uniform is complete, balanced and sticky (seed %i)', (seed) => {
  const random = seededRandom(seed)
  const alike = seed % 2 === 0
  const topics = Array.from({ length: 6 }, (_, index) => topic(`t${index}`, randomInteger(random, 1, 20)))
  let members: Subscriber[] = []
  for (let step = 0; step < 40; step++) {
    const joins = members.length < 2 || random() < 0.6
    if (joins)
      members.push({
        id: `m${step}`,
        instanceId: null,
        topics: topics.filter(() => alike || random() < 0.5),
        target: new Map(),
      })
    else members.splice(randomInteger(random, 0, members.length - 1), 1)
    const before = members
    const result = uniform(members)
    members = members.map((member) => ({ ...member, target: result.get(member.id)! }))

    const wanted = [...new Set(members.flatMap((member) => member.topics))]
    const all = wanted.flatMap(({ id, partitions }) => Array.from(partitions, (_, index) => `${id}/${index}`))
    expect(members.flatMap(({ target }) => flat(target)).sort()).toEqual(all.sort())
    const reads = (member: Subscriber, id: string) => member.topics.some((each) => each.id === id)
    const isMisplaced = (holder: Subscriber, id: string) =>
      !reads(holder, id) ||
      members.some((other) => reads(other, id) && flat(other.target).length < flat(holder.target).length - 1)
    expect(members.filter((holder) => [...holder.target.keys()].some((id) => isMisplaced(holder, id)))).toEqual([])
    expect(uniform(members)).toEqual(result)
    if (!alike || step === 0) continue
    const moved = before.flatMap(({ id, target }) =>
      flat(target).filter((each) => !flat(result.get(id)!).includes(each)),
    )
    expect(moved).toHaveLength(joins ? Math.floor(all.length / members.length) : 0)
  }
})
