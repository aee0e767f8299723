/** How many members name each thing. Only things that somebody names are kept. */
export class Tally extends Map<string, number> {
  change(name: string, by: 1 | -1): void {
    const count = (this.get(name) ?? 0) + by
    if (count === 0) this.delete(name)
    else this.set(name, count)
  }
}
