/** One short connection, on which we sign in or register, offer our card, and fetch the proof that we have joined. */
import { createHash } from 'node:crypto';
import { cardFields } from '../../protocol/envelope/card.ts';
import { DIRECTORY_ADDRESS, encodeDirectoryMessage } from '../../protocol/extensions/directory.ts';
import {
  CARD_RESOURCE_URL,
  isBetweenEnds,
  STATEMENTS_RESOURCE_URL,
} from '../../protocol/extensions/resources.ts';
import {
  decodeStatementsMessage,
  encodeStatementsMessage,
  isStatementsSession,
} from '../../protocol/extensions/statements.ts';
import type { StatementsMessage } from '../../protocol/extensions/statements.ts';
import type { SstpConnection } from '../../protocol/sstp/connection.ts';
import type { Closure, SstpEvent } from '../../protocol/sstp/events.ts';
import { teamBodyOf, teamReader, teamUrlOf } from '../../protocol/statements/team-log.ts';
import { unlessMalformed } from '../../protocol/wire/reader.ts';
import { SignalSender } from '../../sessions/signal-sender.ts';
import type { Sql } from '../../storage/sql.ts';
import type { Dialed } from '../../transport/ladder/dial-route.ts';
import { runRelayConnection } from '../connections/relays/handshake.ts';
import type { ConnectionHandler } from '../connections/relays/handshake.ts';
import type { Self } from '../profile/self.ts';
import { RELAY_CREDENTIAL, saveStatements } from '../store/statement-rows.ts';

/** A relay that has acknowledged our card sends its answers a round trip later. */
const ANSWER_PATIENCE_MS = 5000;

/** What the relay has said once it had let us in. A relay with Furrow 0.1 gives no proof. */
export interface Welcome {
  /** Our card that holds there. */
  card?: string;
  proof?: StatementsMessage<'joined'>;
}

export type Registration = { welcome: Welcome } | { refusal: Closure };

export async function register(
  dialed: Dialed,
  self: Self,
  isListed: boolean,
  signal: AbortSignal,
): Promise<Registration> {
  const outcome: { welcome?: Welcome } = {};
  const closure = await runRelayConnection(dialed, self.credentials, signal, (connection) =>
    handlerFor(connection, self, isListed, (welcome) => (outcome.welcome = welcome)),
  );
  return outcome.welcome ? { welcome: outcome.welcome } : { refusal: closure };
}

function handlerFor(
  connection: SstpConnection,
  self: Self,
  isListed: boolean,
  onWelcome: (welcome: Welcome) => void,
): ConnectionHandler {
  const { inbound, outbound } = connection;
  const welcome: Welcome = {};
  const awaited = new Set(['card', 'proof']);
  const asker = new SignalSender(connection, STATEMENTS_RESOURCE_URL);
  let directoryId: number | undefined;
  let patience: NodeJS.Timeout | undefined;

  function handle(event: SstpEvent): undefined {
    switch (event.type) {
      case 'sessionRequested':
        if (isStatementsSession(event.address) || isBetweenEnds(event.address, CARD_RESOURCE_URL))
          inbound.accept(event.sessionId);
        else inbound.reject(event.sessionId, 'Unknown');
        break;
      case 'message':
        if (isStatementsSession(event.address)) {
          const answer = decodeStatementsMessage(event.payload);
          if (answer?.type === 'joined') welcome.proof = answer;
        } else welcome.card = event.payload.toString('latin1');
        awaited.delete(isStatementsSession(event.address) ? 'proof' : 'card');
        inbound.complete(event);
        break;
      case 'acknowledged':
        patience ??= setTimeout(() => connection.close('NoReason'), ANSWER_PATIENCE_MS);
        break;
      case 'sessionClosed':
        if (asker.owns(event.sessionId)) awaited.delete('proof');
        if (event.sessionId === directoryId) awaited.delete('card');
        break;
      case 'closed':
        clearTimeout(patience);
        return;
      default:
    }
    if (awaited.size === 0) connection.close('NoReason');
  }

  function onReady(): void {
    onWelcome(welcome);
    directoryId = outbound.open(DIRECTORY_ADDRESS);
    const listing = { ...cardFields(self.card.line), isListed };
    outbound.send(directoryId, encodeDirectoryMessage({ type: 'card', ...listing }));
    const user = createHash('sha256').update(self.membership.token).digest('base64url');
    asker.tell(encodeStatementsMessage({ type: 'joined', user, statements: [] }));
  }
  return { handle, onReady };
}

/** It is what gets us back into a relay that a restore has made forget us. */
export async function saveProof(sql: Sql, self: Self, { proof }: Welcome): Promise<void> {
  const { pin } = self.membership.relay;
  const { credential, statements: lines = [] } = proof ?? {};
  if (credential === undefined) return;
  const statements = unlessMalformed(() => lines.map(teamReader(pin, credential)));
  if (!statements) return;
  const ours = statements.filter((each) => {
    const body = teamBodyOf(each);
    return body?.kind === 'joined' && body.account === self.keys.account.url;
  });
  await RELAY_CREDENTIAL.write(sql, credential);
  await saveStatements(
    sql,
    teamUrlOf(pin),
    ours.map((each) => ({ ...each, identityUrl: self.identity.url })),
  );
}
