// nginx answers 502 for a response whose headers pass one page of memory, unless its buffers are raised.
// https://nginx.org/en/docs/http/ngx_http_proxy_module.html#proxy_buffer_size
import type { ServerResponse } from 'node:http';
import { html, renderLinks, renderPage, sendPage } from '../base/page.ts';

const MAX_HEAD_BYTES = 4096;
/** The status line, and what is added on sending: Date, Connection, Keep-Alive, Content-Length, "Location: ". */
const ADDED_BYTES = 160;

/** These rule how a body is used, and a redirect has none. */
const FOR_BODIES = /^(content-security-policy|cross-origin-.*|origin-agent-cluster|x-(?!request-id).*)$/;

/** The bytes left for a Location or further cookies, once the headers for bodies have made way. */
export function headerBytesLeft(res: ServerResponse): number {
  let left = MAX_HEAD_BYTES - ADDED_BYTES;
  for (const name of res.getHeaderNames()) {
    if (FOR_BODIES.test(name)) continue;
    const values = res.getHeader(name);
    for (const value of Array.isArray(values) ? values : [values]) left -= `${name}: ${value}\r\n`.length;
  }
  return left;
}

export function dropBodyHeaders(res: ServerResponse): void {
  for (const name of res.getHeaderNames()) if (FOR_BODIES.test(name)) res.removeHeader(name);
}

/** A 303 that passes through a proxy with default buffers. `short` is the same address in fewer bytes. */
export function redirect(res: ServerResponse, location: string, short = location): void {
  const room = headerBytesLeft(res);
  if (location.length > room - 1024) dropBodyHeaders(res);
  res.writeHead(303, { location: location.length > room ? short : location, 'content-length': 0 }).end();
}

/**
 * An address too long for the headers goes into a page. The sandbox gives that an origin of its own: no script of the
 * app can read an ID token from it, and the navigation that it starts does not count as the app's own.
 */
export function redirectToProvider(res: ServerResponse, location: string): void {
  if (location.length <= headerBytesLeft(res)) return redirect(res, location);
  const head = html`<meta http-equiv="refresh" content="0; url=${location}" />`;
  const page = renderPage('One moment', renderLinks([{ href: location, text: 'Continue' }]), { head });
  dropBodyHeaders(res);
  // A sandbox without allow-scripts would stop the refresh too. The policy still lets no script run.
  sendPage(res, 200, page, { sandbox: 'allow-scripts' });
}
