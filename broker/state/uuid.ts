import { type Random, randomBytes } from '../../base/random.js'

/** A random (version 4) UUID in Kafka's text form. Like Kafka's, it never starts with a dash, which reads as a flag. */
export function randomKafkaUuid(random: Random): string {
  const bytes = randomBytes(random, 16)
  bytes[0] = bytes[0]! % 0xf8
  bytes[6] = (bytes[6]! & 0x0f) | 0x40
  bytes[8] = (bytes[8]! & 0x3f) | 0x80
  return bytes.toString('base64url')
}

/** A random UUID in the usual form, with dashes. */
export function randomUuid(random: Random): string {
  const hex = Buffer.from(randomKafkaUuid(random), 'base64url').toString('hex')
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}
