/** The statements table, which holds the team's log. */
import type { RelayAuthority } from '../../protocol/statements/credential.ts';
import { parseTrustedStatement, signStatement } from '../../protocol/statements/statement.ts';
import type { Statement } from '../../protocol/statements/statement.ts';
import { teamBodyOf, teamUrlOf, topicsOf } from '../../protocol/statements/team-log.ts';
import type { TeamBody } from '../../protocol/statements/team-log.ts';
import type { Queries, Store } from '../../storage/store.ts';
import type { Bus, Publish } from '../database/bus.ts';

/** A transaction in which the relay may make statements. */
export interface TeamChange {
  readonly sql: Queries;
  readonly publish: Publish;
  readonly authority: RelayAuthority;
}

export interface TeamStore {
  readonly database: Store;
  readonly bus: Bus;
  readonly authority: RelayAuthority;
}

export const changeTeam = <T>(
  { bus, authority }: TeamStore,
  work: (change: TeamChange) => Promise<T>,
): Promise<T> => bus.transaction((sql, publish) => work({ sql, publish, authority }));

export async function saveStatement(
  { sql, publish }: TeamChange,
  statement: Statement,
): Promise<void> {
  const { user, identity } = topicsOf(teamBodyOf(statement));
  await sql.run(
    'INSERT INTO statements (id, user_hash, identity_url, line) VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING',
    statement.id,
    user,
    identity,
    statement.line,
  );
  publish({ type: 'statements' });
}

export function makeStatement(change: TeamChange, body: TeamBody): Promise<void> {
  const { pin, signer } = change.authority;
  return saveStatement(change, signStatement(teamUrlOf(pin), signer, body));
}

/** Oldest first. */
export async function statementsAbout(
  sql: Queries,
  { pin }: RelayAuthority,
  topic: { user: string } | { identity: string },
): Promise<Statement[]> {
  const [column, value] =
    'user' in topic ? ['user_hash', topic.user] : ['identity_url', topic.identity];
  const rows = await sql.all<{ line: string }>(
    `SELECT line FROM statements WHERE ${column} = ? ORDER BY position`,
    value,
  );
  return rows.map(({ line }) => parseTrustedStatement(teamUrlOf(pin), line));
}

/** A clock that has gone back must not make a statement look older than one that it follows. */
export const timeAfter = (earlier: TeamBody[]): number =>
  earlier.reduce((time, body) => ('at' in body ? Math.max(time, body.at + 1) : time), Date.now());
