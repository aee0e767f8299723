export type ConfigType = 'boolean' | 'string' | 'int' | 'short' | 'long' | 'double' | 'list' | 'class' | 'password'

export type ConfigValidator =
  /** Inclusive. The bounds are text as Kafka prints them in messages, and are compared as doubles, as Kafka does. */
  | { readonly kind: 'range'; readonly min?: string; readonly max?: string }
  /** With `ignoreCase`, the values are in upper case. */
  | { readonly kind: 'one-of'; readonly values: readonly string[]; readonly ignoreCase?: true }
  /** Repeated items are dropped and empty items refused. Without `values`, any other item will do. */
  | { readonly kind: 'list-of'; readonly values?: readonly string[]; readonly nonEmpty?: true }
  | { readonly kind: 'non-empty' }
  | { readonly kind: 'gzip-level' }
  | { readonly kind: 'throttled-replicas' }
  | { readonly kind: 'share-offset-reset' }
  | { readonly kind: 'quorum-voters' }
  | { readonly kind: 'quorum-servers' }

export interface ConfigSynonym {
  /** A broker config. */
  readonly name: string
  /** Turns the broker config's unit into this config's. Absent when they are the same. */
  readonly multiplier?: number
}

export interface ConfigDefinition {
  readonly type: ConfigType
  /** As DescribeConfigs prints it. Null also stands for a required config, which has none. */
  readonly default: string | null
  readonly validator?: ConfigValidator
  /** Left out of DescribeConfigs unless it is set. */
  readonly internal?: true
  /** Broker configs: absent when read-only. A cluster-wide config can be set for one broker too. */
  readonly dynamic?: 'per-broker' | 'cluster-wide'
  /** Broker configs: exists only once it is set through AlterConfigs, and is not part of the static configuration. */
  readonly dynamicOnly?: true
  /** Topic and group configs: the broker configs that supply the value when it is not set. The first one set wins. */
  readonly synonyms?: readonly ConfigSynonym[]
}
