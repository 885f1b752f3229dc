/** The team's log as a serving relay holds it, and what members hand back to it. */
import { withLog } from '../../protocol/envelope/card.ts';
import type { Card } from '../../protocol/envelope/card.ts';
import type { DeviceRequest } from '../../protocol/envelope/device-request.ts';
import { StatementSet } from '../../protocol/statements/comparison.ts';
import {
  faultOfSize,
  mergeLogs,
  sparedIn,
  withStatement,
} from '../../protocol/statements/device-log.ts';
import { signConsent } from '../../protocol/statements/device-statements.ts';
import { parseTrustedStatement } from '../../protocol/statements/statement.ts';
import type { Statement } from '../../protocol/statements/statement.ts';
import {
  teamBodiesOf,
  teamBodyOf,
  teamReader,
  teamUrlOf,
} from '../../protocol/statements/team-log.ts';
import { GroupCommit } from '../../storage/group-commit.ts';
import { offerLog, saveCard, storedCard } from './cards.ts';
import { followRevocations } from './revocations.ts';
import { followUser } from './standing.ts';
import { changeTeam, saveStatement, statementsAbout } from './statement-rows.ts';
import type { TeamStore } from './statement-rows.ts';

export class TeamLog {
  set = new StatementSet();
  /** Oldest first. */
  lines: string[] = [];
  /** For each identity that has any: how many witnesses there are of its revocations. */
  readonly witnesses = new Map<string, number>();
  readonly #store: TeamStore;
  readonly #read: (line: string) => Statement;
  readonly #listeners = new Set<() => void>();
  readonly #loads = new GroupCommit<undefined, string[]>(() => this.#load());
  #position = 0;
  #isStale = false;

  constructor(store: TeamStore) {
    this.#store = store;
    this.#read = teamReader(store.authority.pin, store.authority.credential);
  }

  get credential(): string {
    return this.#store.authority.credential;
  }

  /** Returns the function that stops listening. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Reads what is new, and gives the identities that it is about. */
  reload(): Promise<string[]> {
    return this.#loads.add(undefined);
  }

  /** Forgets what the database no longer holds. */
  async reloadAll(): Promise<void> {
    this.#isStale = true;
    await this.reload();
  }

  settled(): Promise<void> {
    return this.#loads.settled();
  }

  /** Our own statements, which a restore has made us forget. Fails at the first that is not ours. */
  async take(lines: string[]): Promise<void> {
    const subject = teamUrlOf(this.#store.authority.pin);
    const unknown = [...new Set(lines)].filter(
      (line) => !this.set.has(parseTrustedStatement(subject, line).id),
    );
    const statements = unknown.map(this.#read);
    if (statements.length === 0) return;
    const bodies = teamBodiesOf(statements);
    await changeTeam(this.#store, async (change) => {
      for (const statement of statements) await saveStatement(change, statement);
      for (const user of new Set(bodies.flatMap((body) => ('user' in body ? body.user : []))))
        await followUser(change, Buffer.from(user, 'base64url'));
      for (const body of bodies)
        if (body.kind === 'witness')
          await followRevocations(
            change,
            body.identity,
            await storedCard(change.sql, body.identity),
          );
    });
    await this.reload();
  }

  /** Fails if the card's log cannot be merged. One that brings nothing new costs no write. */
  async takeLogOf(card: Card): Promise<void> {
    const stored = await storedCard(this.#store.database.reader, card.identityUrl);
    if (!stored || card.relay.pin !== stored.relay.pin) return;
    const known = new Set(stored.log.statements.map(({ id }) => id));
    const hasNews =
      card.log.revocations.some(({ id }) => !known.has(id)) ||
      mergeLogs(stored.log, card.log).statements.some(({ id }) => !known.has(id));
    if (hasNews) await changeTeam(this.#store, (change) => offerLog(change, card));
  }

  /** The device has signed in with SSTP keys that no other has, which is all that sets it apart from a thief. */
  async upgrade(
    { identityUrl, device, statement }: DeviceRequest,
    fromDeviceUrl: string,
  ): Promise<void> {
    if (device.url !== fromDeviceUrl) return;
    await changeTeam(this.#store, async (change) => {
      const card = await storedCard(change.sql, identityUrl);
      if (!card || !sparedIn(card.log).includes(device.url)) return;
      const log = withStatement(card.log, signConsent(identityUrl, change.authority, statement));
      if (!faultOfSize(log)) await saveCard(change, withLog(card, log));
    });
  }

  async linesAbout(identity: string): Promise<string[]> {
    const { database, authority } = this.#store;
    return (await statementsAbout(database.reader, authority, { identity })).map(
      ({ line }) => line,
    );
  }

  async #load(): Promise<string[]> {
    const isAfresh = this.#isStale;
    const rows = await this.#store.database.reader.all<{
      position: number;
      id: string;
      identityUrl: string;
      line: string;
    }>(
      'SELECT position, id, identity_url AS identityUrl, line FROM statements WHERE position > ? ORDER BY position',
      isAfresh ? 0 : this.#position,
    );
    if (isAfresh) {
      this.set = new StatementSet();
      this.lines = [];
      this.witnesses.clear();
      this.#position = 0;
      this.#isStale = false;
    }
    for (const row of rows) {
      this.set.add(row);
      this.lines.push(row.line);
      this.#position = row.position;
      const body = row.identityUrl && teamBodyOf(parseTrustedStatement('', row.line));
      if (body && body.kind === 'witness')
        this.witnesses.set(body.identity, (this.witnesses.get(body.identity) ?? 0) + 1);
    }
    if (rows.length > 0) for (const listener of this.#listeners) listener();
    return rows.map(({ identityUrl }) => identityUrl).filter(Boolean);
  }
}
