import type { InlineSchemas } from '../schema/catalog-types.js'
import type { Store } from '../storage/store.js'

export type ConfigOptions = Readonly<Record<string, string | number | boolean | bigint>>

export interface TopicOptions {
  /** Defaults to the broker's `num.partitions`. */
  readonly partitions?: number
  /** Topic configs under Kafka's names, such as `{ 'cleanup.policy': 'compact' }`. */
  readonly config?: ConfigOptions
}

export interface HttpOptions {
  /** Without it, or with 0, a free one. */
  readonly port?: number
  /** By default loopback, IPv4 and IPv6. */
  readonly host?: string
}

export interface BrokerOptions {
  /** `memory://` (the default), `file://./data`, a directory's path, `sqlite://./broker.db`, or your own store. */
  readonly storage?: string | Store
  /** A directory of schema files, as a path or `file://` URL; or the files themselves, by name. */
  readonly schemas?: string | InlineSchemas
  /** Topics to create if they are missing. */
  readonly topics?: Readonly<Record<string, TopicOptions>> | readonly string[]
  /** Broker settings under Kafka's names, such as `{ 'num.partitions': 3 }`. */
  readonly config?: ConfigOptions
  /** The port on loopback, IPv4 and IPv6. Without it, or with 0, a free one. */
  readonly port?: number
  /** Addresses to listen on instead of `port`, as `tcp://`, `tls://`, `sasl+tcp://` or `sasl+tls://`, and `host:port`. */
  readonly listeners?: readonly string[]
  /** The address that clients are told to use, one for each listener. By default, the one that they connected to. */
  readonly advertisedListeners?: readonly string[]
  /** Serves the schema registry API over HTTP. Off by default. */
  readonly http?: boolean | HttpOptions
  /** Passwords by user name, for PLAIN and both SCRAM mechanisms. Without `listeners`, they turn SASL on. */
  readonly users?: Readonly<Record<string, string>>
  /** The path of a file of `NAME:PASSWORD` lines. */
  readonly usersFile?: string
  /** Accepts OAUTHBEARER tokens that nobody has signed, so that anybody can be anybody. Only for development. */
  readonly allowUnsignedTokens?: boolean
  /** The paths of PEM files, or PEM text. Without `listeners`, a certificate turns TLS on. */
  readonly cert?: string
  readonly key?: string
  /** With this, TLS clients must show a certificate that it has signed. */
  readonly clientCa?: string
  /** Users whom ACLs do not bind. Naming any turns ACLs on. */
  readonly superUsers?: readonly string[]
  /** Where to send metrics by OTLP over HTTP. */
  readonly otlpEndpointUrl?: string
  /** A test cluster of this many nodes in one process, on consecutive ports from `port`, or on free ones. */
  readonly nodes?: number
  /** With `manual`, `broker.clock.advance()` jumps the broker's time ahead. */
  readonly clock?: 'real' | 'manual'
  /** Serves faults, resets, waits, moves and the clock on the HTTP port, for tests in other languages. */
  readonly testControls?: boolean
  /** By default a random id, which the store then keeps. */
  readonly clusterId?: string
  /** Logs go to stderr. The default is `silent`. */
  readonly logLevel?: 'debug' | 'info' | 'warn' | 'error' | 'silent'
  readonly logFormat?: 'text' | 'json'
}
