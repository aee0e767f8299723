import type { JoinGroupRequestProtocol } from '../../protocol/generated/join-group.js'
import type { ClassicGroup, Protocols } from './classic-group.js'
import type { JoinCommand } from './messages.js'

/** The request's bytes are views of a network buffer, so they are copied. Of two with one name, the first counts. */
export function copyProtocols(offered: readonly JoinGroupRequestProtocol[]): Protocols {
  const protocols = new Map<string, Buffer>()
  for (const { name, metadata } of offered) {
    if (!protocols.has(name)) protocols.set(name, Buffer.from(metadata))
  }
  return protocols
}

export function areSameProtocols(left: Protocols, right: Protocols): boolean {
  if (left.size !== right.size) return false
  const others = [...right]
  return [...left].every(([name, metadata], index) => name === others[index]![0] && metadata.equals(others[index]![1]))
}

/** Admitting only those who pass keeps one protocol common to all members. */
export function isCompatible(group: ClassicGroup, { protocolType, protocols }: JoinCommand): boolean {
  if (group.state === 'Empty') return protocolType !== '' && protocols.length > 0
  return protocolType === group.protocolType && protocols.some(({ name }) => group.isSupportedByAll(name))
}

/** Each member votes for its favourite among the protocols that all support. The group must have a member. */
export function electProtocol(group: ClassicGroup): string {
  const votes = new Map<string, number>()
  for (const member of group.members.values()) {
    const choice = [...member.protocols.keys()].find((name) => group.isSupportedByAll(name))!
    votes.set(choice, (votes.get(choice) ?? 0) + 1)
  }
  const ranking = [...votes].sort(([a, forA], [b, forB]) => forB - forA || javaBucket(a) - javaBucket(b))
  return ranking[0]![0]
}

/** Kafka gives a tie to the name that comes first in a small Java HashMap. The same members get the same one here. */
function javaBucket(name: string): number {
  let hash = 0
  for (let index = 0; index < name.length; index++) hash = (Math.imul(hash, 31) + name.charCodeAt(index)) | 0
  return (hash ^ (hash >>> 16)) & 15
}
