import { TimeSlice } from '../../base/time-slice.js'

/** `map` for the items of a request whose work can add up: other clients are served in between. */
export async function mapInSlices<Item, Result>(
  items: readonly Item[],
  answer: (item: Item) => Result | Promise<Result>,
): Promise<Result[]> {
  const slice = new TimeSlice()
  const results: Result[] = []
  for (const item of items) {
    if (slice.spent) await slice.pause()
    results.push(await answer(item))
  }
  return results
}
