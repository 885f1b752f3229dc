/** The statements table. What is in it has been checked. */
import { credential } from '../../protocol/statements/credential.ts';
import { parseTrustedStatement } from '../../protocol/statements/statement.ts';
import type { Statement } from '../../protocol/statements/statement.ts';
import { teamUrlOf } from '../../protocol/statements/team-log.ts';
import { Setting } from '../../storage/settings.ts';
import type { Sql } from '../../storage/sql.ts';

const CREDENTIAL_NAME = 'relay credential';

/** The credential of our own relay, once it has shown one. */
export const RELAY_CREDENTIAL = new Setting(CREDENTIAL_NAME, credential);

export const forgetCredential = (sql: Sql): Promise<void> =>
  sql.run('DELETE FROM settings WHERE name = ?', CREDENTIAL_NAME);

export function linesOf(sql: Sql, subject: string): Promise<Pick<Statement, 'id' | 'line'>[]> {
  return sql.all('SELECT id, line FROM statements WHERE subject = ? ORDER BY position', subject);
}

export function saveStatements(
  sql: Sql,
  subject: string,
  statements: (Statement & { identityUrl?: string })[],
): Promise<void> {
  return sql.insertMany(
    'INSERT OR IGNORE INTO statements (subject, id, identity_url, line)',
    statements.map(({ id, identityUrl = '', line }) => [subject, id, identityUrl, line]),
  );
}

/** What the relay with this pin has stated about someone. */
export async function statementsAbout(
  sql: Sql,
  identityUrl: string,
  pin: string,
): Promise<Statement[]> {
  const rows = await sql.all<{ line: string }>(
    "SELECT line FROM statements WHERE identity_url = ? AND identity_url <> '' AND +subject = ?",
    identityUrl,
    teamUrlOf(pin),
  );
  return rows.map(({ line }) => parseTrustedStatement(teamUrlOf(pin), line));
}
