import { Socket, type SocketConstructorOpts } from 'node:net'

const SCRATCH_BYTES = 512 * 1024

/** A socket, and the way to hear what arrives on it. A chunk may be overwritten as soon as the listener returns. */
export interface Inflow {
  readonly socket: Socket
  listen(listener: (chunk: Buffer) => void): void
}

/** Every socket reads into this, one at a time, so it holds nothing between reads. */
let scratch: Buffer | undefined

export function plainInflow(socket: Socket): Inflow {
  return { socket, listen: (listener) => void socket.on('data', listener).resume() }
}

/**
 * For a socket accepted with `pauseOnConnect`. Node's `onread` spares a buffer for each read, and reads eight times as
 * much at once, but a server has no way to ask for it. So the private handle moves to a socket that does, where this
 * Node has one that allows it.
 */
export function directInflow(accepted: Socket): Inflow {
  const inner = accepted as Socket & { _handle?: { useUserBuffer?: unknown } | null }
  const handle = inner._handle
  if (typeof handle?.useUserBuffer !== 'function' || process.versions.deno || process.versions.bun)
    return plainInflow(accepted)
  inner._handle = null
  accepted.destroy()

  scratch ??= Buffer.allocUnsafeSlow(SCRATCH_BYTES)
  const buffer = scratch
  let deliver: ((chunk: Buffer) => void) | undefined
  const onread = { buffer, callback: (length: number): void => deliver!(buffer.subarray(0, length)) }
  const socket = new Socket({ handle, onread, allowHalfOpen: true, pauseOnCreate: true } as SocketConstructorOpts)
  return {
    socket,
    listen(listener): void {
      deliver = listener
      socket.resume()
    },
  }
}
