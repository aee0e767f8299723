export type { BrokerOptions, HttpOptions, TopicOptions } from './broker/options.js'
export { type Broker, startBroker } from './broker/start-broker.js'
export type { Fault, FaultHandle } from './broker/testing/faults.js'
export type { Rejection } from './broker/topics/rejections.js'
