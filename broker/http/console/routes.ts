import type { Hono } from 'hono'
import { loggedIn } from '../access.js'
import type { HttpContext } from '../context.js'

/** Java's HttpURLConnection, and so Confluent's client, asks for `text/html, image/gif, ...` unless told otherwise. */
const NOT_A_BROWSER = /json|image\/gif/

/** Only a browser gets the page at `/`; other clients go on to later routes. The rest loads on first use. */
export function consoleRoutes(app: Hono, context: HttpContext): void {
  app.get('/', loggedIn, async (request, next) => {
    const accepted = request.req.header('accept') ?? ''
    if (!accepted.includes('text/html') || NOT_A_BROWSER.test(accepted)) return next()
    return (await import('./console.js')).serveAsset('index.html')
  })
  app.all('/_console/api/:route', loggedIn, async (request) => (await import('./console.js')).answer(request, context))
  app.get('/_console/:file', loggedIn, async ({ req }) => (await import('./console.js')).serveAsset(req.param('file')))
}
