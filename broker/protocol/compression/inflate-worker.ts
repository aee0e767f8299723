import { parentPort } from 'node:worker_threads'
import { CompressionError, decompress } from './codecs.js'
import type { InflateJob, InflateOutcome } from './inflate-thread.js'

parentPort!.on('message', ({ codec, bytes, maxBytes }: InflateJob) => {
  try {
    // A codec's own buffer may be shared or native, and then cannot be handed over.
    const { buffer } = new Uint8Array(decompress(codec, Buffer.from(bytes), maxBytes))
    parentPort!.postMessage({ bytes: buffer } satisfies InflateOutcome, [buffer])
  } catch (error) {
    if (!(error instanceof CompressionError)) throw error
    parentPort!.postMessage({ kind: error.kind, message: error.message } satisfies InflateOutcome)
  }
})
