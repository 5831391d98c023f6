// The browser's trip to the provider's logout page and back: https://openid.net/specs/openid-connect-rpinitiated-1_0.html
import type { IncomingMessage, ServerResponse } from 'node:http';
import { Router } from 'express';
import { withTimeout } from '../base/async.ts';
import { describeError } from '../base/errors.ts';
import type { Monitor } from '../base/monitor.ts';
import type { Site } from '../base/site.ts';
import type { Config } from '../config/schema/config.ts';
import { canSignOutWithoutHint, mergePrompts, signOutUrl } from '../provider/front-channel.ts';
import { providerById, type Provider, type Providers } from '../provider/provider.ts';
import type { LoginRequest } from '../session/login-state.ts';
import type { Logout, LogoutCookies } from '../session/logout-cookies.ts';
import { createSealer } from '../session/seal.ts';
import { onlyNavigations, queryOf } from './http.ts';
import { sendLoginFailure, type LoginOutcomeDeps } from './login-outcome.ts';
import { redirect, redirectToProvider, headerBytesLeft } from './redirect.ts';
import { carriedQuery, MAX_STATE_TEXT, resumeQuery, resumeUrl } from './resume-login.ts';
import { checkReturnTo, redirectToReturnTo } from './return-to.ts';
import type { SendToProvider } from './send-to-provider.ts';

export interface EndSessionDeps extends LoginOutcomeDeps {
  config: Config;
  monitor: Monitor;
  providers: Providers;
  sendToProvider: SendToProvider;
}

const DISCOVERY_WAIT_MS = 2000;

export const endSessionUrl = (site: Site): string => `${site.origin}${site.prefix}/end-session`;

/** Ends the provider's session, and starts the sign-in when the browser is back. */
export function signOutThenSignIn(
  { site, logoutCookies }: { site: Site; logoutCookies: LogoutCookies },
  res: ServerResponse,
  logout: Omit<Logout, 'returnTo'>,
  { returnTo, ...login }: LoginRequest,
): void {
  logoutCookies.unfinished.set(res, { ...logout, viaProvider: true, login, returnTo });
  const url = endSessionUrl(site);
  redirect(res, url + resumeQuery(site, { ...login, returnTo }), url);
}

/**
 * The provider's logout page, if it has one and is up. The state is the sealed `returnTo`, or the query of a
 * sign-in to resume, for a tab that comes back after another one has taken the cookie.
 */
export function providerLogoutUrl(
  { config, site, monitor }: Pick<EndSessionDeps, 'config' | 'site' | 'monitor'>,
  provider: Provider,
  returnTo: string,
  idToken?: string,
): Promise<string | undefined> {
  const state = createSealer(config.session.secrets, 'logout').seal(returnTo, site.origin).toString('base64url');
  const url = signOutUrl(provider, state, idToken).catch((error: unknown) => {
    monitor.log.warn({ provider: provider.id, reason: describeError(error) }, 'not signed out at the provider');
    return undefined;
  });
  return withTimeout(DISCOVERY_WAIT_MS, url, () => undefined);
}

/** A page that the browser itself shows in a window, with no service worker to read it on the way. */
const loadsWindow = ({ headers }: IncomingMessage): boolean =>
  headers['sec-fetch-dest'] === 'document' && headers['service-worker-navigation-preload'] === undefined;

/** Gives up what it must for the answer to pass a proxy: first the state's `returnTo`, last the hint. */
async function fittingLogoutUrl(
  deps: EndSessionDeps,
  provider: Provider,
  { returnTo, idToken }: { returnTo: string; idToken?: string },
  { room, mayUsePage }: { room: number; mayUsePage: boolean },
): Promise<string | undefined> {
  const whole = await providerLogoutUrl(deps, provider, returnTo, idToken);
  if (!whole || (whole.length <= room && returnTo.length <= MAX_STATE_TEXT)) return whole;
  const short = await providerLogoutUrl(deps, provider, '', idToken);
  return !short || short.length <= room || mayUsePage ? short : providerLogoutUrl(deps, provider, '');
}

async function goOn(deps: EndSessionDeps, req: IncomingMessage, res: ServerResponse, logout: Logout): Promise<void> {
  const { login, returnTo } = logout;
  if (!login) return redirectToReturnTo(deps.site, res, returnTo);
  const provider = providerById(deps.providers, login.provider);
  // The user may have told the provider to keep its session.
  const params = { ...login.params, prompt: mergePrompts(provider, 'login', login.params?.prompt) };
  const request = { ...login, params, returnTo };
  await deps
    .sendToProvider(req, res, request)
    .catch((error: unknown) => sendLoginFailure(deps, req, res, provider, { error, request }));
}

export function endSessionRoutes(deps: EndSessionDeps): Router {
  const { site, logoutCookies } = deps;
  const { logouts } = deps.sessions;
  const states = createSealer(deps.config.session.secrets, 'logout');

  /** For a tab whose cookie another one has taken. */
  function goOnAlone(res: ServerResponse, query: URLSearchParams, returnTo?: string): void {
    const url = resumeUrl(site, deps.providers, query);
    if (url) redirect(res, url);
    else redirectToReturnTo(site, res, checkReturnTo(site, returnTo));
  }

  return Router()
    .get('/end-session', onlyNavigations, async (req, res) => {
      const logout = logoutCookies.unfinished.read(req);
      const provider = logout?.viaProvider ? deps.providers.get(logout.provider ?? '') : undefined;
      if (!logout || !provider) return goOnAlone(res, queryOf(req));

      const pending = await logouts.read(logout.pending);
      const idToken = pending?.idToken;
      // Another tab has seen this sign-out through, or it is too old. The cookie still makes the next sign-in ask.
      const hintIsGone = logout.pending && !pending && !canSignOutWithoutHint(provider);
      const limits = { room: headerBytesLeft(res), mayUsePage: loadsWindow(req) };
      const { login, signedOutAt, returnTo } = logout;
      const next = carriedQuery(queryOf(req)) || returnTo;
      const url = !hintIsGone && (await fittingLogoutUrl(deps, provider, { returnTo: next, idToken }, limits));
      if (!url) {
        return goOn(deps, req, res, { ...logout, login: login && { ...login, signedOutAt } });
      }
      if (logout.pending) await logouts.markSent(logout.pending, Boolean(idToken && url.includes(idToken)));
      redirectToProvider(res, url);
    })
    .get('/signed-out', async (req, res) => {
      const state = states.open(Buffer.from(queryOf(req).get('state') ?? '', 'base64url'), site.origin)?.text;
      // Not every provider returns the state, so the cookie comes first.
      const logout = logoutCookies.unfinished.read(req);
      if (!logout?.viaProvider) return goOnAlone(res, new URLSearchParams(state?.startsWith('?') ? state : ''), state);

      logoutCookies.unfinished.clear(res);
      // If the store is away, the tokens are revoked when their time is up.
      if (logout.pending) await logouts.finish(logout.pending).catch(() => undefined);
      await goOn(deps, req, res, logout);
    });
}
