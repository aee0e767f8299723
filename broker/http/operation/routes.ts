import type { Hono } from 'hono'
import type { HttpContext } from '../context.js'

export function operationRoutes(_app: Hono, _context: HttpContext): void {}
