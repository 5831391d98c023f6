// What a logout still needs once the session is gone: the hint for the provider, and the tokens to revoke. Revocation
// waits for the browser, since at some providers it ends their own session, and the browser's visit would then not
// reach the provider behind them.
import { randomBytes } from 'node:crypto';
import type { BackgroundTasks } from '../base/async.ts';
import type { TokenSet } from '../provider/grants.ts';
import { unverifiedClaims } from '../provider/keys.ts';
import type { Provider, Providers } from '../provider/provider.ts';
import type { Store } from '../stores/store.ts';
import { PENDING_LOGOUTS_INDEX, pendingLogoutKey } from './keys.ts';
import { SealedRecords } from './records.ts';
import type { Revoke } from './revoke.ts';
import type { Sealer } from './seal.ts';

export interface PendingLogout {
  provider: string;
  issuer: string;
  idToken?: string;
  /** Absent once they are revoked. */
  tokens?: TokenSet;
  revokeAt: number;
  /** A browser has been sent to the provider. */
  sent?: boolean;
}

const LIFE_MS = 15 * 60_000;
/** How long revocation waits for a browser to leave for the provider, and then for it to come back. */
const LEAVE_MS = 10_000;
const RETURN_MS = 30_000;
/** With no hint, a provider asks the user to confirm. */
const CONFIRM_MS = 120_000;
/** While the provider is down, for as long as the record lives. */
const RETRY_MS = 30_000;
/** For both tokens' revocations, where no user is waiting. */
const ANSWER_MS = 10_000;
const CHECK_EVERY_MS = 1000;
const SWEEP_EVERY_MS = 60_000;

interface Deps {
  store: Store;
  sealer: Sealer;
  providers: Providers;
  background: BackgroundTasks;
  revoke: Revoke;
}

export class PendingLogouts {
  readonly #deps: Deps;
  readonly #records: SealedRecords<PendingLogout>;
  /** When to look at a record next, by its key. */
  readonly #due = new Map<string, number>();
  readonly #timers: NodeJS.Timeout[];

  constructor(deps: Deps) {
    this.#deps = deps;
    this.#records = new SealedRecords(deps.store, deps.sealer);
    this.#timers = [
      setInterval(() => this.#revokeDue(Date.now()), CHECK_EVERY_MS).unref(),
      setInterval(() => void this.adoptAll(), SWEEP_EVERY_MS).unref(),
    ];
  }

  /** Gives the record's id. */
  async add(provider: Provider, { idToken, tokens }: Pick<PendingLogout, 'idToken' | 'tokens'>): Promise<string> {
    const id = randomBytes(16).toString('base64url');
    const now = Date.now();
    const value = { provider: provider.id, issuer: provider.config.issuer, idToken, tokens, revokeAt: now + LEAVE_MS };
    const times = { activeAt: now, expiresAt: now + LIFE_MS };
    await this.#records.create(pendingLogoutKey(id), value, times, tokens ? [PENDING_LOGOUTS_INDEX] : []);
    if (tokens) this.#due.set(pendingLogoutKey(id), value.revokeAt);
    return id;
  }

  async read(id: string | undefined): Promise<PendingLogout | undefined> {
    const value = id === undefined ? undefined : (await this.#records.read(pendingLogoutKey(id)))?.value;
    return value && this.#providerOf(value) ? value : undefined;
  }

  async markSent(id: string, withHint: boolean): Promise<void> {
    const record = await this.#records.read(pendingLogoutKey(id));
    if (!record || record.value.sent) return;
    const revokeAt = Date.now() + (withHint ? RETURN_MS : CONFIRM_MS);
    await this.#records.replace(record, { ...record.value, sent: true, revokeAt });
  }

  /** The browser is back from the provider. */
  async finish(id: string): Promise<void> {
    const value = await this.#records.remove(pendingLogoutKey(id));
    this.#due.delete(pendingLogoutKey(id));
    if (value) await this.#revoke(value);
  }

  /** Tokens from the same session at the provider may share a grant with a new sign-in's, which would end with them. */
  async spareIfResumed(id: string | undefined, signedIn: { sub?: unknown; sid?: unknown } = {}): Promise<void> {
    const before = unverifiedClaims((await this.read(id))?.idToken);
    if (id && before && before.sub === signedIn.sub && before.sid === signedIn.sid) {
      await this.#records.remove(pendingLogoutKey(id));
    }
  }

  /** Takes on the records of every node, since one that has crashed can't see to its own. */
  async adoptAll(): Promise<void> {
    const keys = await this.#deps.store.find(PENDING_LOGOUTS_INDEX).catch(() => []);
    for (const key of keys) if (!this.#due.has(key)) this.#due.set(key, 0);
  }

  /** Revokes at once what this node is waiting on: there may be no other to do it later. */
  stop(): void {
    this.#timers.forEach(clearInterval);
    this.#revokeDue(Infinity);
  }

  #revokeDue(now: number): void {
    for (const [key, at] of this.#due) {
      if (at > now) continue;
      this.#due.delete(key);
      // While the store is away, the next sweep finds the record again.
      void this.#deps.background.track(this.#revokeIfDue(key, now).catch(() => undefined));
    }
  }

  async #revokeIfDue(key: string, now: number): Promise<void> {
    const record = await this.#records.read(key);
    if (!record?.value.tokens) return;
    const { value } = record;
    // The hint stays for a browser that comes late. Of several nodes, the one whose write wins revokes.
    if (value.revokeAt <= now && (await this.#records.replace(record, { ...value, tokens: undefined }))) {
      if (!(await this.#revoke(value, ANSWER_MS))) await this.#retryLater(key, value.tokens);
      return;
    }
    this.#due.set(key, value.revokeAt);
  }

  async #retryLater(key: string, tokens: TokenSet | undefined): Promise<void> {
    const record = await this.#records.read(key);
    const revokeAt = Date.now() + RETRY_MS;
    if (record && (await this.#records.replace(record, { ...record.value, tokens, revokeAt })))
      this.#due.set(key, revokeAt);
  }

  /** False if another try may help. */
  async #revoke(value: PendingLogout, waitMs?: number): Promise<boolean> {
    const provider = this.#providerOf(value);
    return !provider || !value.tokens || this.#deps.revoke(provider, value.tokens, waitMs);
  }

  /** Undefined once the config has given the id to another issuer, which must not get these tokens. */
  #providerOf({ provider: id, issuer }: PendingLogout): Provider | undefined {
    const provider = this.#deps.providers.get(id);
    return provider?.config.issuer === issuer ? provider : undefined;
  }
}
