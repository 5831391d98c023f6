import { readText } from '../access/claims.ts';
import type { User } from '../access/user.ts';
import type { BackgroundTasks } from '../base/async.ts';
import { CloakroomError } from '../base/errors.ts';
import type { Monitor } from '../base/monitor.ts';
import { grantedScopes, type TokenSet } from '../provider/grants.ts';
import { providerById, type Provider, type Providers } from '../provider/provider.ts';
import type { SignIn } from '../provider/sign-in.ts';
import type { Store } from '../stores/store.ts';
import { connectionKey } from './keys.ts';
import { SealedRecords, type StoredRecord } from './records.ts';
import { RecordUpdater } from './refresh/record-updater.ts';
import { TokenRefresher, type Refreshable, type RefreshHooks } from './refresh/refresh.ts';
import { createRevoke, type Revoke } from './revoke.ts';
import type { Sealer } from './seal.ts';
import { selectAccessToken } from './session-data.ts';

export type ConnectionOwner = Pick<User, 'provider' | 'sub'>;

/** What a connection's record holds. This is a stored format: a change to it needs a migration. */
export interface ConnectionData extends Refreshable {
  owner: ConnectionOwner;
  provider: string;
  /** The connected account's name, to show to its owner. */
  account: string | null;
  connectedAt: number;
}

/** Stores want an expiry, but a connection lasts until it is disconnected or its provider refuses it. */
const KEPT_MS = 20 * 365 * 86_400_000;
const LEASE_WAIT_MS = 15_000;

interface ConnectionsDeps {
  store: Store;
  sealer: Sealer;
  providers: Providers;
  monitor: Monitor;
  background: BackgroundTasks;
}

/** Third-party accounts. They belong to a user, and outlive any session. */
export class Connections {
  readonly #providers: Providers;
  readonly #monitor: Monitor;
  readonly #revoke: Revoke;
  readonly #records: SealedRecords<ConnectionData>;
  readonly #updater: RecordUpdater<ConnectionData>;
  readonly #refresher: TokenRefresher<ConnectionData>;

  constructor({ store, sealer, providers, monitor, background }: ConnectionsDeps) {
    this.#providers = providers;
    this.#monitor = monitor;
    this.#revoke = createRevoke(monitor.log, background);
    this.#records = new SealedRecords(store, sealer);
    this.#updater = new RecordUpdater(this.#records, background);
    const hooks: RefreshHooks<ConnectionData> = {
      providerOf: ({ provider }) => providerById(providers, provider),
      applyTokens: (data, grant) => Promise.resolve({ ...data, grant: storableTokens(grant, data.grant.scopes) }),
      end: (record, reason) => this.#end(record, reason),
      revoke: (provider, grant) => void this.#revoke(provider, grant),
    };
    this.#refresher = new TokenRefresher(this.#updater, hooks, monitor);
  }

  /** Takes the place of an earlier connection. That one is not revoked: it may share a grant with the new one. */
  async connect({ provider: ownProvider, sub }: ConnectionOwner, provider: Provider, signIn: SignIn): Promise<void> {
    const claims = { ...signIn.claims.idToken, ...signIn.claims.userinfo };
    const names = ['email', 'preferred_username', 'login', 'name'].map((claim) => readText(claims, claim));
    const value = {
      owner: { provider: ownProvider, sub },
      provider: provider.id,
      account: names.find(Boolean) ?? (signIn.sub || null),
      connectedAt: Date.now(),
      grant: storableTokens(signIn.grant, signIn.scopes),
      renewals: 0,
    };
    const key = this.#key(value.owner, provider);
    const times = { activeAt: value.connectedAt, expiresAt: value.connectedAt + KEPT_MS };

    const replace = (): Promise<unknown> => this.#updater.run(key, LEASE_WAIT_MS, (_record, save) => save(value));
    if (!(await this.#records.create(key, value, times)) && !(await this.#updater.waitFor(key, replace()))) {
      // What is there opens with none of our secrets.
      await this.#records.remove(key);
      await this.#records.create(key, value, times);
    }
    this.#monitor.audit('connected', { ...value.owner, connection: provider.id, reason: 'the user asked' });
  }

  async read(owner: ConnectionOwner, provider: Provider): Promise<StoredRecord<ConnectionData> | undefined> {
    const record = await this.#records.read(this.#key(owner, provider), 'whole');
    if (!record?.stale) return record;
    // A connection can outlive any secret, so it moves to the newest whenever it is used.
    return this.#updater.waitFor(
      record.key,
      this.#updater.run(record.key, LEASE_WAIT_MS, ({ value }, save) => save(value)),
    );
  }

  /** A grant whose access token is good to send, or `connection_required`. */
  async validTokens(owner: ConnectionOwner, provider: Provider): Promise<TokenSet> {
    let record = await this.read(owner, provider);
    if (record && this.#refresher.isDue(record, selectAccessToken))
      record = await this.#refresher.ensureValid(record, selectAccessToken);
    if (record) return record.value.grant;
    throw new CloakroomError('connection_required', `Connect your ${provider.label} account first.`);
  }

  markRejected(owner: ConnectionOwner, provider: Provider, token: string): void {
    this.#refresher.rejectedTokens.add(this.#key(owner, provider), token);
  }

  async disconnect(owner: ConnectionOwner, provider: Provider): Promise<void> {
    const record = await this.#records.read(this.#key(owner, provider));
    if (record) await this.#end(record, 'the user asked');
  }

  stop(): void {
    this.#updater.stop();
  }

  async #end({ key }: StoredRecord<ConnectionData>, reason: string): Promise<void> {
    const data = await this.#records.remove(key);
    if (!data) return;
    this.#monitor.audit('disconnected', { ...data.owner, connection: data.provider, reason });
    await this.#revoke(providerById(this.#providers, data.provider), data.grant);
  }

  #key(owner: ConnectionOwner, connected: Provider): string {
    return connectionKey(providerById(this.#providers, owner.provider), owner.sub, connected);
  }
}

/** A connection says nothing of who is signed in, so it keeps no ID token. */
const storableTokens = (grant: TokenSet, scopes: string[]): TokenSet => ({
  ...grant,
  idToken: undefined,
  scopes: grantedScopes(grant, scopes),
});
