import { type Acl, PatternType, WILDCARD } from './acl.js'

/** The ACLs of one pattern, by principal. Never empty. */
export type PatternAcls = ReadonlyMap<string, ReadonlySet<Acl>>

/** The ACLs of one kind of resource. A look-up costs one step for each length that a prefix has, not for each ACL. */
export class AclIndex {
  private readonly literals = new Map<string, Map<string, Set<Acl>>>()
  private readonly prefixesByLength = new Map<number, Map<string, Map<string, Set<Acl>>>>()
  private readonly byPrincipal = new Map<string, Set<Acl>>()

  add(acl: Acl): void {
    const patterns =
      acl.patternType === PatternType.LITERAL
        ? this.literals
        : entryOf(this.prefixesByLength, acl.resourceName.length, () => new Map<string, Map<string, Set<Acl>>>())
    const principals = entryOf(patterns, acl.resourceName, () => new Map<string, Set<Acl>>())
    entryOf(principals, acl.principal, () => new Set<Acl>()).add(acl)
    entryOf(this.byPrincipal, acl.principal, () => new Set<Acl>()).add(acl)
  }

  /** Takes the very object that was added. */
  delete(acl: Acl): void {
    const { resourceName: name, principal } = acl
    const isLiteral = acl.patternType === PatternType.LITERAL
    const patterns = isLiteral ? this.literals : this.prefixesByLength.get(name.length)!
    const principals = patterns.get(name)!
    for (const sets of [principals, this.byPrincipal]) {
      sets.get(principal)!.delete(acl)
      dropIfEmpty(sets, principal)
    }
    dropIfEmpty(patterns, name)
    if (!isLiteral) dropIfEmpty(this.prefixesByLength, name.length)
  }

  /** For each pattern that covers the name. */
  covering(name: string): PatternAcls[] {
    const found = [this.literals.get(name), this.literals.get(WILDCARD)]
    for (const [length, prefixes] of this.prefixesByLength) {
      if (length <= name.length) found.push(prefixes.get(name.slice(0, length)))
    }
    return found.filter((acls) => acls !== undefined)
  }

  naming(principal: string): Iterable<Acl> {
    return this.byPrincipal.get(principal) ?? []
  }
}

function entryOf<Key, Value>(map: Map<Key, Value>, key: Key, create: () => Value): Value {
  if (!map.has(key)) map.set(key, create())
  return map.get(key)!
}

function dropIfEmpty<Key>(map: Map<Key, { readonly size: number }>, key: Key): void {
  if (map.get(key)?.size === 0) map.delete(key)
}
