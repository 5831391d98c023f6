import type { IncomingMessage } from 'node:http';
import type { SessionCookie } from './cookies.ts';
import { checkCsrf, isSafeMethod, type CallKind } from './csrf.ts';
import type { Session } from './session-data.ts';
import { unauthenticated, type Sessions } from './sessions.ts';

/** Finds the session that a request's cookie names. */
export interface RequestSessions {
  find(req: IncomingMessage, remember?: 'slim' | 'whole'): Promise<Session | undefined>;
  /** A missing session is 401 before a missing CSRF header is 403. Reading needs no such header. */
  require(req: IncomingMessage, kind?: CallKind): Promise<Session>;
}

export function createRequestSessions(sessions: Sessions, cookie: SessionCookie, origin: string): RequestSessions {
  function find(req: IncomingMessage, remember?: 'slim' | 'whole'): Promise<Session | undefined> {
    const key = cookie.key(req);
    return key === undefined ? Promise.resolve(undefined) : sessions.read(key, remember);
  }
  return {
    find,
    async require(req, kind) {
      const session = await find(req);
      if (!session) throw unauthenticated();
      if (!isSafeMethod(req.method)) checkCsrf(req, origin, kind);
      return session;
    },
  };
}
