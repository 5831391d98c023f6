// One API call, from the browser's request to the API's answer.
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import { CloakroomError, describeError } from '../base/errors.ts';
import type { Monitor } from '../base/monitor.ts';
import { loggedPath, requestId, requestUrl } from '../base/problem.ts';
import { endOfTurn } from '../base/turn.ts';
import { dpopProof, type DpopKey } from '../provider/dpop.ts';
import { isSafeMethod } from '../session/csrf.ts';
import { authorize, type AuthorizeDeps } from './authorize.ts';
import type { Caller } from './caller.ts';
import { readChallenge } from './challenge.ts';
import type { RefusalLog } from './refusal-log.ts';
import { stepUpRequired } from './refusals.ts';
import type { RouteMatch } from './route-table.ts';
import type { Route } from './route.ts';
import type { Credential } from './tokens/source.ts';
import { bodyOf, describeBody, type Body } from './wire/body.ts';
import { Exchange } from './wire/exchange.ts';
import { ERROR_HEADER, isEventStream, responseHeaders } from './wire/response-headers.ts';
import type { OpenStreams } from './wire/streams.ts';

export interface CallDeps extends AuthorizeDeps {
  monitor: Monitor;
  streams: OpenStreams;
  logRefusal: RefusalLog;
}

/** A call that has passed every check. */
interface ApiCall {
  req: IncomingMessage;
  res: ServerResponse;
  route: Route;
  upstreamUrl: string;
  body: Body;
  head?: Buffer;
  caller?: Caller;
  credential?: Credential;
  onCut(error: unknown): void;
}

/** Checks a call, adds its token and forwards it. `head` comes with a WebSocket handshake. */
export async function serveCall(
  deps: CallDeps,
  match: RouteMatch<Route>,
  req: IncomingMessage,
  res: ServerResponse,
  head?: Buffer,
): Promise<void> {
  // An API answers TRACE with the request's own headers, token included.
  if (req.method === 'TRACE') throw new CloakroomError('bad_request', 'TRACE is not forwarded.');

  const { route, upstreamUrl } = match;
  const caller = await authorize(deps, req, match, head ? 'websocket' : 'call');
  // https://www.rfc-editor.org/rfc/rfc9110#section-7.6.2
  if (req.method === 'OPTIONS' && req.headers['max-forwards'] === '0') return void res.writeHead(204).end();
  const credential = await route.source.credential(caller);
  const body = await bodyOf(req, route.bodyLimit, credential?.dpopKey !== undefined);

  const onCut = (error: unknown): void => {
    const line = { requestId: requestId(req), method: req.method, path: loggedPath(req), reason: describeError(error) };
    deps.monitor.log.warn(line, 'the answer was cut short');
  };
  await forward(deps, { req, res, route, upstreamUrl, body, head, caller, credential, onCut });
}

/** Sends the call, at most once more for each of two reasons, and passes the answer on. */
async function forward(deps: CallDeps, call: ApiCall, may = { resend: true, proveAgain: true }): Promise<void> {
  const { req, res, route, upstreamUrl, body, caller, credential } = call;
  const exchange = new Exchange(call);
  try {
    const headers = upstreamHeaders(call);
    if (credential?.dpopKey) headers.dpop = await proofFor(call, credential.token, credential.dpopKey);
    const answer = await exchange.send({ method: req.method ?? 'GET', url: upstreamUrl, headers });
    if (!answer) return;
    // Only a whole answer can wait: if the API broke off meanwhile, Node would drop the part that has come.
    if (answer.complete) await endOfTurn();

    const wantsNonce = inspectChallenge(deps, call, answer) === 'use_dpop_nonce';
    if (wantsNonce && may.proveAgain && body.content !== req) {
      exchange.discard();
      return await forward(deps, call, { ...may, proveAgain: false });
    }
    deps.logRefusal(call, answer);

    const context = { site: deps.site, route, upstreamUrl, requestId: requestId(req), personal: caller !== undefined };
    exchange.relay(responseHeaders(answer, context));
    if (call.head || isEventStream(answer.headers)) {
      deps.streams.watch(caller, call.head ? req.socket : res, () => exchange.revoke());
    }
  } catch (error) {
    exchange.discard();
    // Only a call that changes nothing can safely go again: https://www.rfc-editor.org/rfc/rfc9112#section-9.3.1
    if (exchange.wasStale && may.resend && isSafeMethod(req.method) && !body.content) {
      return forward(deps, call, { ...may, resend: false });
    }
    if (!res.headersSent) res.setHeader(ERROR_HEADER, 'forwarded');
    throw error;
  }
}

function upstreamHeaders({ req, route, body, head, caller, credential }: ApiCall): IncomingHttpHeaders {
  const headers = route.requestHeaders(req, caller);
  if (head) Object.assign(headers, { connection: 'Upgrade', upgrade: 'websocket' });
  if (credential) {
    const { name, scheme } = route.config.header;
    // A bound token is of no use under another scheme.
    const word = credential.dpopKey && scheme === 'Bearer' ? 'DPoP' : scheme;
    headers[name.toLowerCase()] = word ? `${word} ${credential.token}` : credential.token;
  }
  return describeBody(headers, body);
}

/** https://www.rfc-editor.org/rfc/rfc9449#section-7 */
function proofFor({ req, route, upstreamUrl }: ApiCall, token: string, key: DpopKey): Promise<string> {
  const url = route.target.origin + upstreamUrl.replace(/\?.*/s, '');
  return dpopProof(key, { method: req.method ?? 'GET', url, token, nonce: route.dpopNonce });
}

/** Acts on what the API says about our token. Throws if the user has to sign in again, in place of its answer. */
function inspectChallenge(deps: CallDeps, call: ApiCall, answer: IncomingMessage): 'use_dpop_nonce' | undefined {
  const { req, route, caller, credential } = call;
  if (!credential) return undefined;
  const nonce = credential.dpopKey && answer.headers['dpop-nonce'];
  if (typeof nonce === 'string') route.dpopNonce = nonce;
  if (answer.statusCode !== 401) return undefined;

  const { error, stepUp } = readChallenge(answer.headers['www-authenticate'], credential.dpopKey ? 'dpop' : 'bearer');
  if (error === 'use_dpop_nonce') return nonce ? error : undefined;
  // Where the provider gave no expiry, a 401 is the only sign of it, and not every API names the error.
  if (error === 'invalid_token' || (credential.expiryUnknown && !stepUp)) {
    route.source.markRejected(credential.token, caller);
  }
  if (!stepUp || !caller?.session || !route.source.supportsStepUp) return undefined;
  deps.logRefusal(call, answer);
  throw stepUpRequired(deps.site, caller, stepUp, requestUrl(req));
}
