import { Router, type RequestHandler } from 'express';
import { toBytes } from '../config/schema/values.ts';
import { createLoginCookies } from '../session/login-cookies.ts';
import { createLogoutCookies } from '../session/logout-cookies.ts';
import { callback, type CallbackDeps } from './callback.ts';
import { can, type CanDeps } from './can.ts';
import { connectionRoutes, type ConnectionEndpointDeps } from './connections.ts';
import { adminSessionRoutes, ownSessionRoutes, type DeviceDeps } from './devices.ts';
import { endSessionRoutes, type EndSessionDeps } from './end-session.ts';
import { formPostCallback } from './form-post.ts';
import { escapeExpressPath, notFound, onlyNavigationsOrOwnFetch, readForm } from './http.ts';
import { login, type LoginDeps } from './login.ts';
import { logoutRoutes, type LogoutDeps } from './logout.ts';
import { openLinkRoutes } from './open-link.ts';
import { providerLogoutRoutes, type ProviderLogoutDeps } from './provider-logout.ts';
import { createSendToProvider, type SendToProviderDeps } from './send-to-provider.ts';
import { sessionRoutes, type SessionEndpointDeps } from './session.ts';
import { signedTokenRoutes } from './signed-tokens.ts';

export type EndpointDeps = Omit<
  LoginDeps &
    SendToProviderDeps &
    EndSessionDeps &
    CallbackDeps &
    CanDeps &
    SessionEndpointDeps &
    LogoutDeps &
    ProviderLogoutDeps &
    ConnectionEndpointDeps &
    DeviceDeps,
  'loginCookies' | 'logoutCookies' | 'sendToProvider'
>;

const noStore: RequestHandler = (_req, res, next) => {
  res.setHeader('cache-control', 'no-store');
  next();
};

/** Everything under the prefix, and each provider's callback, which may be elsewhere. */
export function createEndpoints(given: EndpointDeps): Router {
  const { config, site, providers, store } = given;
  const loginCookies = createLoginCookies(site, config.session);
  const logoutCookies = createLogoutCookies(site, config.session);
  const sendToProvider = createSendToProvider({ ...given, loginCookies });
  const deps = { ...given, loginCookies, logoutCookies, sendToProvider };
  const bodyLimit = toBytes(config.limits.body);

  const endpoints = Router()
    .post('/can', noStore, can(deps))
    .use(noStore, async (req, res, next) => {
      res.locals.form = await readForm(req, bodyLimit);
      next();
    })
    .get('/login', onlyNavigationsOrOwnFetch, login(deps))
    // First, since every page asks for the session, and each router that a request passes costs a turn of the event loop.
    .use(sessionRoutes(deps), connectionRoutes(deps, sendToProvider))
    .use(logoutRoutes(deps), endSessionRoutes(deps), providerLogoutRoutes(deps))
    .use(signedTokenRoutes(deps))
    .use('/open', openLinkRoutes(deps))
    .use('/sessions', ownSessionRoutes(deps))
    .use('/admin/sessions', adminSessionRoutes(deps))
    .get('/health', (_req, res) => void res.json({ status: 'ok' }))
    .get('/ready', async (_req, res) => {
      await store.ping();
      res.json({ status: 'ok' });
    })
    .use(notFound);

  const router = Router();
  for (const provider of providers.values()) {
    const path = escapeExpressPath(new URL(provider.redirectUri).pathname);
    router.get(path, noStore, callback(deps, provider));
    if (provider.config.authorizationParams.response_mode === 'form_post') {
      router.post(path, noStore, formPostCallback(provider, bodyLimit));
    }
  }
  return router.use(escapeExpressPath(site.prefix), endpoints);
}
