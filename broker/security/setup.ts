import { UsageError } from '../../base/errors.js'
import type { Logger } from '../../base/logger.js'
import type { BrokerConfig } from '../config/broker-config.js'
import type { ListenerSpec } from '../network/listener-url.js'
import type { BrokerOptions } from '../options.js'
import type { Security } from './security.js'

/** Checks the options and reads their files. Called before any port is bound, and only if security is asked for. */
export async function setUpSecurity(
  _options: BrokerOptions,
  _listeners: readonly ListenerSpec[],
  _config: BrokerConfig,
  _logger: Logger,
): Promise<Security> {
  throw new UsageError('TLS and SASL are not available.')
}
