/** Our copy of the team's log, and what follows from it for the people whom we know. */
import { StatementSet } from '../../protocol/statements/comparison.ts';
import { parseTrustedStatement } from '../../protocol/statements/statement.ts';
import type { Statement } from '../../protocol/statements/statement.ts';
import {
  standingIn,
  teamBodiesOf,
  teamBodyOf,
  teamReader,
  teamUrlOf,
  topicsOf,
} from '../../protocol/statements/team-log.ts';
import type { TeamBody } from '../../protocol/statements/team-log.ts';
import { MalformedError } from '../../protocol/wire/reader.ts';
import type { OpenChannels } from '../connections/channels/open-channels.ts';
import type { TeamLogStore } from '../connections/channels/team-comparison.ts';
import { dropDeparted } from '../groups/departures.ts';
import { markUnconfirmed, markWaiting } from '../sending/states.ts';
import { audienceOf } from '../store/audience.ts';
import type { Change } from '../store/commits.ts';
import { refusal } from '../store/context.ts';
import type { ClientContext } from '../store/context.ts';
import { findPerson, personOf, setTeamStanding } from '../store/conversation-rows.ts';
import type { Person } from '../store/conversation-rows.ts';
import { hasMovedFrom } from '../store/moves.ts';
import { addNotice } from '../store/notice-rows.ts';
import { queue } from '../store/outbox-rows.ts';
import { takeAnnouncement } from '../store/relay-addresses.ts';
import {
  linesOf,
  RELAY_CREDENTIAL,
  saveStatements,
  statementsAbout,
} from '../store/statement-rows.ts';

export class TeamLog implements TeamLogStore {
  readonly #context: ClientContext;
  readonly #channels: OpenChannels;
  readonly #pin: string;
  #loading: Promise<StatementSet> | undefined;

  constructor(context: ClientContext, channels: OpenChannels) {
    this.#context = context;
    this.#channels = channels;
    this.#pin = context.self.membership.relay.pin;
  }

  statements(): Promise<StatementSet> {
    return (this.#loading ??= linesOf(this.#context.database.reader, teamUrlOf(this.#pin)).then(
      (lines) => new StatementSet(lines),
    ));
  }

  credential(): Promise<string | undefined> {
    return RELAY_CREDENTIAL.read(this.#context.database.reader);
  }

  about(identityUrl: string): Promise<Statement[]> {
    return statementsAbout(this.#context.database.reader, identityUrl, this.#pin);
  }

  async cardsFor(lines: string[]): Promise<string[]> {
    const bodies = teamBodiesOf(
      lines.map((line) => parseTrustedStatement(teamUrlOf(this.#pin), line)),
    );
    const urls = new Set(bodies.flatMap((body) => (body.kind === 'witness' ? body.identity : [])));
    const cards: string[] = [];
    for (const url of urls)
      cards.push((await findPerson(this.#context.database.reader, url))?.card ?? '');
    return cards.filter(Boolean);
  }

  /** Fails if the credential is not our relay's. A bad statement is refused by itself, and holds up no other. */
  async take(lines: string[], shown?: string): Promise<void> {
    const [set, known] = [await this.statements(), await this.credential()];
    const credential = known ?? shown;
    if (credential === undefined || (known !== undefined && lines.length === 0)) return;
    const fresh = this.#genuine(lines, credential).filter(({ id }) => !set.has(id));
    const rows = fresh.map((each) => ({
      ...each,
      identityUrl: this.#identityIn(teamBodyOf(each)),
    }));
    await this.#context.commit(async (change) => {
      await RELAY_CREDENTIAL.write(change.sql, credential);
      await saveStatements(change.sql, teamUrlOf(this.#pin), rows);
      await this.#follow(change, new Set(rows.map(({ identityUrl }) => identityUrl)));
      for (const { line } of fresh.filter((each) => teamBodyOf(each)?.kind === 'address'))
        await takeAnnouncement(change, { credential, statement: line }, this.#pin);
      change.afterwards.push(() => fresh.forEach((each) => set.add(each)));
    });
  }

  #genuine(lines: string[], credential: string): Statement[] {
    const read = teamReader(this.#pin, credential);
    const causes = new Set<string>();
    const statements = lines.flatMap((line) => {
      try {
        return read(line);
      } catch (error) {
        if (!(error instanceof MalformedError)) throw error;
        causes.add(error.message);
        return [];
      }
    });
    for (const cause of causes) this.#context.emit(refusal('a statement', cause));
    return statements;
  }

  /** That we have joined is about us too. It is what gets us back into a relay that a restore has made forget us. */
  #identityIn(body: TeamBody | undefined): string {
    const { keys, identity } = this.#context.self;
    return body?.kind === 'joined' && body.account === keys.account.url
      ? identity.url
      : topicsOf(body).identity;
  }

  /** A relay speaks only for the people whose cards name it, or did before they moved. */
  async #follow(change: Change, identityUrls: Set<string>): Promise<void> {
    const { sql } = change;
    const departed: Person[] = [];
    for (const url of identityUrls) {
      const before = await findPerson(sql, url);
      if (!before) continue;
      if (!this.#context.isHome(before.relay) && !(await hasMovedFrom(sql, url, this.#pin)))
        continue;
      await setTeamStanding(
        sql,
        url,
        standingIn(teamBodiesOf(await statementsAbout(sql, url, this.#pin))),
      );
      const person = await personOf(sql, url);
      if (person.teamStanding === before.teamStanding) continue;
      change.conversations.push(person);
      if (person.teamStanding === 'removed') departed.push(person);
      // What came from them while they were locked was refused.
      if (person.teamStanding === 'member' && (person.standing === 'contact' || person.isFellow))
        await queue(change, person, { kind: 'resend' });
    }
    if (departed.length > 0) await dropDeparted(change, this.#channels, departed);
    for (const person of departed) await partFrom(change, person);
  }
}

const HAS_LEFT = 'They have left the team.';

/** History stays. What still waits for them fails. */
async function partFrom(change: Change, person: Person): Promise<void> {
  const { sql } = change;
  const audience = audienceOf(person.id);
  await markWaiting(change, person.id, 'failed', HAS_LEFT);
  await markUnconfirmed(change, person.id, 'failed', HAS_LEFT);
  await sql.run('DELETE FROM outbox WHERE audience = ?', audience);
  const transfers = await sql.all<{ id: string }>(
    'DELETE FROM transfers WHERE audience = ? RETURNING file_id AS id',
    audience,
  );
  for (const { id } of transfers) change.fileIds.add(id);
  if (person.standing !== 'removed')
    await addNotice(change, person, `${person.name} has left the team`);
}
