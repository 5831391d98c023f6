import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { ResolveRoles } from '../access/user.ts';
import type { BackgroundTasks } from '../base/async.ts';
import { CloakroomError, describeError } from '../base/errors.ts';
import type { Monitor } from '../base/monitor.ts';
import type { Config } from '../config/schema/config.ts';
import { toMs } from '../config/schema/values.ts';
import { providerById, type Provider, type Providers } from '../provider/provider.ts';
import type { SignIn } from '../provider/sign-in.ts';
import type { Store } from '../stores/store.ts';
import { ActivityWriter } from './activity.ts';
import { notifyLogout, runOnLogin, type EndCause, type SessionHooks } from './hooks.ts';
import { sessionId, sessionKey, sidIndex, userIndex } from './keys.ts';
import { PendingLogouts } from './pending-logouts.ts';
import { slimSession } from './records-slim.ts';
import { SealedRecords } from './records.ts';
import { providerIdleExpiry, selectRefreshTokenHalfLife } from './provider-idle.ts';
import { RecordUpdater } from './refresh/record-updater.ts';
import { TokenRefresher, type RefreshHooks, type TokenSelector } from './refresh/refresh.ts';
import { createRevoke, type Revoke } from './revoke.ts';
import type { Sealer } from './seal.ts';
import {
  newSessionData,
  refreshedSessionData,
  selectAccessToken,
  type Device,
  type Session,
  type SessionData,
} from './session-data.ts';

const MAX_PER_USER = 50;
/** With less time left than this, a session's activity is stored at once. */
const URGENT_MS = 10_000;

export interface EndOptions {
  /** For the log. */
  reason: string;
  /** Default: `revoked`. */
  cause?: EndCause;
  revoke?: boolean;
  /** Further fields of the audit line. */
  audit?: object;
}

interface SessionsDeps extends SessionHooks {
  store: Store;
  sealer: Sealer;
  providers: Providers;
  monitor: Monitor;
  background: BackgroundTasks;
  resolveRoles?: ResolveRoles;
}

/** The life cycle of sessions. Emits `ended` with the key of each one that this node ends. */
export class Sessions extends EventEmitter<{ ended: [key: string] }> {
  readonly refresher: TokenRefresher<SessionData>;
  readonly logouts: PendingLogouts;
  readonly #hooks: SessionHooks;
  readonly #store: Store;
  readonly #background: BackgroundTasks;
  readonly #providers: Providers;
  readonly #monitor: Monitor;
  readonly #revoke: Revoke;
  readonly #records: SealedRecords<SessionData>;
  readonly #updater: RecordUpdater<SessionData>;
  readonly #activity: ActivityWriter;
  readonly #resolveRoles?: ResolveRoles;
  readonly #idleMs: number;
  readonly #maxAgeMs: number;

  constructor(
    { store, sealer, providers, monitor, background, resolveRoles, onLogin, onLogout }: SessionsDeps,
    config: Config['session'],
  ) {
    super();
    this.setMaxListeners(0);
    this.#store = store;
    this.#background = background;
    this.#providers = providers;
    this.#monitor = monitor;
    this.#revoke = createRevoke(monitor.log, background);
    this.#resolveRoles = resolveRoles;
    this.#hooks = { onLogin, onLogout };
    this.logouts = new PendingLogouts({ store, sealer, providers, background, revoke: this.#revoke });
    this.#idleMs = toMs(config.idleTimeout);
    this.#maxAgeMs = toMs(config.maxAge);
    this.#records = new SealedRecords(store, sealer);
    this.#updater = new RecordUpdater(this.#records, background);
    this.#activity = new ActivityWriter(store, background, (error) =>
      monitor.log.warn({ reason: describeError(error) }, 'activity not stored'),
    );
    const hooks: RefreshHooks<SessionData> = {
      providerOf: (data) => this.providerOf(data),
      applyTokens: (data, grant) => refreshedSessionData(this.providerOf(data), data, grant, resolveRoles),
      end: ({ key }, reason) => this.end(key, { reason, cause: 'refresh_failed' }),
      revoke: (provider, grant) => void this.#revoke(provider, grant),
    };
    this.refresher = new TokenRefresher(this.#updater, hooks, monitor);
  }

  providerOf({ user }: SessionData): Provider {
    return providerById(this.#providers, user.provider);
  }

  /** By today's config, so that shorter limits hold for older sessions too. */
  deadlines({ value, activeAt }: Pick<Session, 'value' | 'activeAt'>): { absolute: number; idle: number } {
    const absolute = value.createdAt + this.#maxAgeMs;
    return { absolute, idle: Math.min(absolute, activeAt + this.#idleMs, providerIdleExpiry(value)) };
  }

  /** Gives the ticket for the cookie. The store sees only its hash. */
  async start(provider: Provider, signIn: SignIn, device: Device): Promise<{ ticket: string; key: string }> {
    const value = await newSessionData(provider, signIn, device, this.#resolveRoles);
    const ticket = randomBytes(32).toString('base64url');
    const key = sessionKey(ticket);
    if (this.#hooks.onLogin) await runOnLogin(this.#hooks.onLogin, provider, value, sessionId(key));
    const indexes = [userIndex(provider, signIn.sub), ...(value.sid ? [sidIndex(provider, value.sid)] : [])];
    await this.#records.create(key, value, this.#activeNow(value), indexes);
    return { ticket, key };
  }

  /** A read that keeps coming names a form to remember. `slim` leaves out the ID token, the claims and the device. */
  async read(key: string, remember?: 'slim' | 'whole'): Promise<Session | undefined> {
    const session = await this.#records.read(key, remember === 'slim' ? slimSession : remember);
    if (!session || Date.now() >= this.deadlines(session).idle) return undefined;
    return this.#isOurs(session.value) ? session : undefined;
  }

  /** Oldest first. */
  async find(provider: Provider, by: { sub: string } | { sid: string }): Promise<Session[]> {
    const keys = await this.#store.find('sid' in by ? sidIndex(provider, by.sid) : userIndex(provider, by.sub));
    const sessions = await Promise.all(keys.map((key) => this.read(key)));
    return sessions.filter((session) => session !== undefined).sort((a, b) => a.value.createdAt - b.value.createdAt);
  }

  /** Ends a user's oldest sessions past the limit. Their grant may be the newest one's too, so it is not revoked. */
  async endSurplus(provider: Provider, sub: string): Promise<void> {
    if ((await this.#store.find(userIndex(provider, sub))).length <= MAX_PER_USER) return;
    const surplus = (await this.find(provider, { sub })).slice(0, -MAX_PER_USER);
    const ending = {
      reason: `the user has more than ${MAX_PER_USER} sessions`,
      cause: 'replaced',
      revoke: false,
    } as const;
    await Promise.all(surplus.map(({ key }) => this.end(key, ending)));
  }

  async touch(session: Session): Promise<Session> {
    const times = this.#activeNow(session.value);
    await this.#store.touch(session.key, times);
    return { ...session, ...times };
  }

  /**
   * Counts a call as activity, and refreshes what is due. Roles come with the tokens, so those are refreshed for a call
   * that sends no token too. Gives undefined if that ends the session.
   */
  keepFresh(session: Session, needed?: TokenSelector<SessionData>): Session | Promise<Session | undefined> {
    this.#noteActivity(session);
    const { refresher } = this;
    if (needed && refresher.isDue(session, needed)) return refresher.ensureValid(session, needed);
    if (refresher.isDue(session, selectAccessToken)) return refresher.ensureValid(session, selectAccessToken, false);
    return session.value.grant.refreshExpiresAt && refresher.isDue(session, selectRefreshTokenHalfLife)
      ? refresher.ensureValid(session, selectRefreshTokenHalfLife, false)
      : session;
  }

  /** Writes at most once a minute, or twenty times in an idle timeout, and keeps no request waiting. */
  #noteActivity({ key, value, activeAt, expiresAt }: Session): void {
    const now = Date.now();
    if (now - activeAt < Math.min(60_000, this.#idleMs / 20)) return;
    const left = Math.min(expiresAt, activeAt + this.#idleMs) - now;
    this.#activity.note(key, this.#activeNow(value), left <= URGENT_MS);
  }

  /** Removes the session first, then revokes. Gives what it held, or undefined if it had ended already. */
  async end(key: string, ending: EndOptions): Promise<SessionData | undefined> {
    const data = await this.#records.remove(key);
    if (!data || !this.#isOurs(data)) return undefined;
    this.emit('ended', key);
    const { provider, sub } = data.user;
    const line = { provider, sub, session: sessionId(key), ...ending.audit, reason: ending.reason };
    this.#monitor.audit(ending.cause === 'logout' ? 'logout' : 'session_ended', line);
    const { onLogout } = this.#hooks;
    const event = { user: data.user, sessionId: line.session, cause: ending.cause ?? 'revoked' };
    await Promise.all([
      ending.revoke !== false && this.revoke(data),
      onLogout && notifyLogout(onLogout, event, this.#monitor.log, this.#background),
    ]);
    return data;
  }

  async revoke(ended: SessionData): Promise<void> {
    await this.#revoke(this.providerOf(ended), ended.grant);
  }

  stop(): void {
    this.#activity.stop();
    this.logouts.stop();
    this.#updater.stop();
  }

  /** By our own limits alone: a refresh moves the provider's, and leaves the record's times as they are. */
  #activeNow(value: SessionData): { activeAt: number; expiresAt: number } {
    const activeAt = Date.now();
    return { activeAt, expiresAt: Math.min(value.createdAt + this.#maxAgeMs, activeAt + this.#idleMs) };
  }

  /** False once the config has dropped the session's provider, or has given its id to another issuer. */
  #isOurs({ user, issuer }: SessionData): boolean {
    const config = this.#providers.get(user.provider)?.config;
    return config?.login === true && config.issuer === issuer;
  }
}

export const unauthenticated = (): CloakroomError =>
  new CloakroomError('unauthenticated', 'You are not signed in, or your session has ended. Sign in to go on.');
