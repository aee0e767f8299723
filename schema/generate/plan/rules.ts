import { suggestion } from '../../../base/nearest.js'
import type { Maker } from '../draw.js'
import { type Blame, isLength, MAX_HINTED_LENGTH } from '../hint.js'

export interface Rule {
  /** An Avro type such as `int`, or a path such as `.route.Depot.city` or `.stops.len()`. */
  readonly target: string
  readonly make: Maker
  readonly blame: Blame
}

/** A plan's rules for one schema. It notes what is asked for, so that a rule which matches nothing can be reported. */
export class Rules {
  private readonly asked = new Set<string>()

  constructor(private readonly rules: readonly Rule[]) {}

  at(target: string | undefined): Maker | undefined {
    return this.find(target)?.make
  }

  lengthAt(path: string | undefined): Maker<number> | undefined {
    const rule = path === undefined ? undefined : this.find(`${path}.len()`)
    if (!rule) return undefined
    return (draw) => {
      const length = rule.make(draw)
      if (isLength(length)) return length
      throw rule.blame(`a length must be an {int} from 0 to ${MAX_HINTED_LENGTH}`)
    }
  }

  /** The path, if a rule is for it or for anything inside it. */
  reaching(path: string): string | undefined {
    if (this.rules.some(({ target }) => target === path || target.startsWith(`${path}.`))) return path
    this.asked.add(path)
    return undefined
  }

  refuseUnmatched(): void {
    const rule = this.rules.find(({ target }) => !this.asked.has(target))
    if (!rule) return
    const paths = [...this.asked].filter((target) => target.startsWith('.'))
    throw rule.blame(`it matches no field.${suggestion(rule.target.slice(0, 200), paths)}`)
  }

  private find(target: string | undefined): Rule | undefined {
    if (target !== undefined) this.asked.add(target)
    return this.rules.find((rule) => rule.target === target)
  }
}
