import type { Command } from 'commander'

export interface ClientFlags {
  readonly broker?: string
}

export interface ListingFlags extends ClientFlags {
  readonly json?: boolean
}

/** A subcommand with the flags of every command that talks to a broker. */
export function clientCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option(
      '-b, --broker <address>',
      'host:port, or several with commas (env: KAFKA_BOOTSTRAP_SERVERS, ADVERTISED_LISTENER_URL; default: localhost:9092)',
    )
}
