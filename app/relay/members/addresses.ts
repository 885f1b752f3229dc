/** The addresses that this relay has announced, and the names to which it answers. */
import { relayUrlOf } from '../../protocol/addressing/urls.ts';
import { announcedIn } from '../../protocol/envelope/announcement.ts';
import type { Announced, Announcement } from '../../protocol/envelope/announcement.ts';
import type { RelayAuthority } from '../../protocol/statements/credential.ts';
import { parseTrustedStatement } from '../../protocol/statements/statement.ts';
import { teamBodyOf, teamUrlOf } from '../../protocol/statements/team-log.ts';
import type { Queries } from '../../storage/store.ts';
import { statementsAbout } from './statement-rows.ts';

export type OwnAnnouncement = Announced & { readonly signed: Announcement };

function announcementsAmong(lines: string[], authority: RelayAuthority): OwnAnnouncement[] {
  const { pin, credential } = authority;
  return lines.flatMap((statement) => {
    const body = teamBodyOf(parseTrustedStatement(teamUrlOf(pin), statement));
    if (body?.kind !== 'address') return [];
    return { ...announcedIn(body, pin), signed: { credential, statement } };
  });
}

const latestOf = (all: OwnAnnouncement[]): OwnAnnouncement | undefined =>
  all.toSorted((a, b) => a.at - b.at).at(-1);

export async function latestAnnouncement(
  sql: Queries,
  authority: RelayAuthority,
): Promise<OwnAnnouncement | undefined> {
  const aboutNoUser = await statementsAbout(sql, authority, { user: '' });
  const lines = aboutNoUser.map(({ line }) => line);
  return latestOf(announcementsAmong(lines, authority));
}

/** Follows the team's log, so a serving relay answers to a new name without a restart. */
export class OwnAddresses {
  readonly #authority: RelayAuthority;
  readonly #lines: readonly string[];
  readonly #urls = new Set<string>();
  #read = 0;
  #latest: OwnAnnouncement | undefined;

  /** `lines` is the team's log, which only grows. */
  constructor(authority: RelayAuthority, hosts: string[], lines: readonly string[]) {
    this.#authority = authority;
    this.#lines = lines;
    for (const host of hosts) this.#addName(host);
  }

  get latest(): Announcement | undefined {
    this.#catchUp();
    return this.#latest?.signed;
  }

  readonly answersTo = (relayUrl: string): boolean => {
    this.#catchUp();
    return this.#urls.has(relayUrl.toLowerCase());
  };

  #addName(host: string): void {
    this.#urls.add(relayUrlOf(host).toLowerCase());
  }

  #catchUp(): void {
    if (this.#read === this.#lines.length) return;
    const fresh = announcementsAmong(this.#lines.slice(this.#read), this.#authority);
    this.#read = this.#lines.length;
    for (const { address } of fresh) this.#addName(address.host);
    this.#latest = latestOf(this.#latest ? [...fresh, this.#latest] : fresh);
  }
}
