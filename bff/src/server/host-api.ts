// What server code of the host app can ask for: the same users and tokens that the routes have.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { withExposedClaims } from '../access/exposed-claims.ts';
import { findMissing } from '../access/rules.ts';
import type { User } from '../access/user.ts';
import { requestUrl, type SendError } from '../base/problem.ts';
import type { Site } from '../base/site.ts';
import { loginProviders, providerById, type Providers } from '../provider/provider.ts';
import { callerClaims, sessionCaller, type Caller } from '../proxy/caller.ts';
import { loginRequired, missingAccess, wrongProvider } from '../proxy/refusals.ts';
import type { TokenSources } from '../proxy/tokens/index.ts';
import type { TokenSource } from '../proxy/tokens/source.ts';
import type { Connections } from '../session/connections.ts';
import { checkCsrf, isSafeMethod } from '../session/csrf.ts';
import type { RequestSessions } from '../session/request-sessions.ts';
import { selectRolesLifetime } from '../session/session-data.ts';
import type { Sessions } from '../session/sessions.ts';
import { createTokenFetch, type TokenFetch } from './host-fetch.ts';
import { createObtainToken, createTokens, type Tokens } from './host-tokens.ts';

export type Middleware = (req: IncomingMessage, res: ServerResponse, next: (error?: unknown) => void) => void;

export interface HostApi {
  tokens: Tokens;
  /** `fetch` with a token added. If the API calls that token invalid, it is renewed and the call is sent once more. */
  fetch: TokenFetch;
  /** The request's user, or null. Rejects with `csrf` for a change that a page on another origin may have sent. */
  user(req: IncomingMessage): Promise<User | null>;
  /**
   * Middleware that lets in a user with any of the roles, or any user if there are none. With several providers, say
   * whose users are meant: `requireRoles({ provider: 'staff' }, 'admin')`.
   */
  requireRoles(...roles: string[] | [{ provider: string }, ...string[]]): Middleware;
}

interface HostApiDeps {
  site: Site;
  providers: Providers;
  sessions: Sessions;
  requestSessions: RequestSessions;
  connections: Connections;
  tokenSources: TokenSources;
  sendError: SendError;
}

export function createHostApi(deps: HostApiDeps): HostApi {
  const { site, providers, sessions, requestSessions, connections, tokenSources, sendError } = deps;

  async function callerOf(
    req: IncomingMessage,
    needs: TokenSource['sessionToken'] = selectRolesLifetime,
  ): Promise<Caller | undefined> {
    const found = await requestSessions.find(req, 'whole');
    if (found && !isSafeMethod(req.method)) checkCsrf(req, site.origin, 'form');
    const session = found && (await sessions.keepFresh(found, needs));
    return session && sessionCaller(session);
  }

  const obtainToken = createObtainToken({ providers, connections, tokenSources, callerOf });

  const requireRoles: HostApi['requireRoles'] = (...given: (string | { provider: string })[]) => {
    const roles = given.filter((role) => typeof role === 'string');
    const provider = given.find((first) => typeof first !== 'string')?.provider;
    if (provider !== undefined) providerById(providers, provider);
    else if (roles.length > 0 && loginProviders(providers).length > 1) {
      throw new TypeError("One provider's role is not another's. Write requireRoles({ provider: 'id' }, ...roles).");
    }
    async function check(req: IncomingMessage): Promise<void> {
      const caller = await callerOf(req);
      if (!caller) throw loginRequired(site, requestUrl(req));
      if (provider !== undefined && caller.user.provider !== provider) throw wrongProvider(caller, [provider]);
      const missing = findMissing([{ roles, scopes: [] }], caller.user);
      if (missing) throw missingAccess(caller, missing);
    }
    return (req, res, next) =>
      void check(req).then(
        () => next(),
        (error: unknown) => sendError(req, res, error),
      );
  };

  async function user(req: IncomingMessage): Promise<User | null> {
    const caller = await callerOf(req);
    if (!caller) return null;
    const { config } = providerById(providers, caller.user.provider);
    return structuredClone(withExposedClaims(caller.user, config, () => callerClaims(caller)));
  }

  return {
    tokens: createTokens(providers, obtainToken),
    fetch: createTokenFetch(obtainToken),
    requireRoles,
    user,
  };
}
