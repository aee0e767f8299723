/** What can have configs, by Kafka's numbers. */
export const ResourceType = { TOPIC: 2, BROKER: 4, BROKER_LOGGER: 8, CLIENT_METRICS: 16, GROUP: 32 } as const

export function isResourceType(type: number): boolean {
  return Object.values<number>(ResourceType).includes(type)
}
