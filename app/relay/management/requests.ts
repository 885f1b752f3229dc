/** Answers one request of a management client (MS-GRVSPMR 3.2.5). Each is applied whole, once, or not at all. */
import { createPrivateKey } from 'node:crypto';
import type { Logger } from 'pino';
import { publicKeysIn } from '../../protocol/management/identities.ts';
import { decodeOperation, encodeResponse } from '../../protocol/management/operations.ts';
import type {
  InvitationState,
  InvitationStates,
  Operation,
} from '../../protocol/management/operations.ts';
import {
  open,
  openRegistration,
  parseFragment,
  secure,
} from '../../protocol/management/secured.ts';
import type { Fragment } from '../../protocol/management/secured.ts';
import { Fault, FAULTS, formatEnvelope, parseEnvelope } from '../../protocol/management/soap.ts';
import type { Element } from '../../protocol/management/xml.ts';
import type { Queries } from '../../storage/store.ts';
import { stateOfInvitation } from '../admin/invitations.ts';
import type { RelayStore } from '../admin/relay-store.ts';
import { hashOfToken } from '../members/accounts.ts';
import { lockUser, purgeUser } from '../members/standing.ts';
import { changeTeam } from '../members/statement-rows.ts';
import type { TeamChange } from '../members/statement-rows.ts';
import { changePolicy, readPolicy } from '../policy/policy.ts';
import { addUsers, noteQuiescence, withoutKeptLocks } from './rebuilds.ts';
import { MANAGEMENT_KEYS } from './trust.ts';

interface Manager {
  readonly certificate: Buffer;
  readonly sharedKey: Buffer | null;
}

/** The same for every cause, so that it tells a stranger nothing. */
const notGenuine = (): Fault =>
  new Fault(
    FAULTS.decryptionFailed,
    'The request is not from a trusted management client, or was changed.',
  );

export async function answerRequest(store: RelayStore, log: Logger, text: string): Promise<string> {
  const { database } = store;
  const { method, fragment: bytes } = parseEnvelope('request', text);
  const fragment = parseFragment(bytes);
  if (fragment.method !== method)
    throw new Fault(FAULTS.invalidMethod, 'The envelope and its payload name different methods.');
  const keys = await MANAGEMENT_KEYS.read(database);
  if (!keys) throw new Fault(FAULTS.disabled, 'This relay has no management identity yet.');

  const name = fragment.manager.replace(/^https?:\/\//i, '').toLowerCase();
  const manager = await database.reader.get<Manager>(
    'SELECT certificate, shared_key AS sharedKey FROM managers WHERE name = ?',
    name,
  );
  const { key, payload } =
    method === 'Registration'
      ? registrationIn(fragment, manager, keys.encryptionKeyPem)
      : payloadIn(fragment, manager);
  await database.transaction((sql) => useUp(sql, fragment.iv));
  const operation = payload && decodeOperation(method, payload);

  const response = await changeTeam(store, async (change) => {
    const { sql } = change;
    if (operation) await apply(change, name, operation);
    else await sql.run('UPDATE managers SET shared_key = ? WHERE name = ?', key, name);
    const row = await sql.get<{ epoch: number }>('SELECT epoch FROM managers WHERE name = ?', name);
    const states = await statesAskedBy(sql, operation);
    const secured = secure(fragment, key, encodeResponse(method, row?.epoch ?? 0, states));
    await useUp(sql, parseFragment(secured).iv);
    return secured;
  });
  log.info({ manager: name, method }, 'management request');
  return formatEnvelope('response', method, response);
}

/** Only a client that uses Furrow's addition gets more than the specified answer. */
async function statesAskedBy(sql: Queries, operation?: Operation): Promise<InvitationStates> {
  const states = new Map<string, InvitationState>();
  if (operation?.method === 'userAdd')
    for (const token of operation.expiries?.keys() ?? [])
      states.set(token, await stateOfInvitation(sql, token));
  return states;
}

/** No MAC covers the IV. So any message whose text can be guessed gives away a keystream for a replay, also an answer of ours. */
async function useUp(sql: Queries, iv: Buffer): Promise<void> {
  if (!(await sql.get('INSERT INTO used_ivs VALUES (?) ON CONFLICT DO NOTHING RETURNING 1', iv)))
    throw new Fault(FAULTS.invalidInput, 'This request has been seen before.');
}

interface Opened {
  readonly key: Buffer;
  readonly payload?: Element;
}

function registrationIn(
  fragment: Fragment,
  manager: Manager | undefined,
  encryptionKeyPem: string,
): Opened {
  const key =
    manager &&
    openRegistration(
      fragment,
      publicKeysIn(manager.certificate),
      createPrivateKey(encryptionKeyPem),
    );
  if (!key) throw notGenuine();
  return { key };
}

function payloadIn(fragment: Fragment, manager: Manager | undefined): Opened {
  if (!manager?.sharedKey)
    throw new Fault(FAULTS.registrationRequired, 'Registration is required.');
  const payload = open(fragment, manager.sharedKey);
  if (!payload) throw notGenuine();
  return { key: manager.sharedKey, payload };
}

/** Users whom the relay does not know are passed over: with an epoch of 0 the client is about to add them. */
async function apply(change: TeamChange, manager: string, operation: Operation): Promise<void> {
  const { sql, publish } = change;
  switch (operation.method) {
    case 'RelayDefault':
      await changePolicy(sql, publish, operation.defaults);
      break;
    case 'RelayQuiescent': {
      const hasRebuilt = operation.isActive && !(await readPolicy(sql)).isActive;
      await changePolicy(sql, publish, { isActive: operation.isActive });
      await noteQuiescence(sql, manager, operation.isActive);
      if (hasRebuilt)
        await sql.run('UPDATE managers SET epoch = epoch + 1 WHERE name = ?', manager);
      break;
    }
    case 'userAdd':
      await addUsers(sql, manager, operation);
      break;
    case 'userPurge':
      for (const token of operation.tokens) await purgeUser(change, hashOfToken(token));
      break;
    case 'accountModify':
      for (const { token, isLocked } of await withoutKeptLocks(sql, manager, operation.users))
        await lockUser(change, hashOfToken(token), isLocked);
  }
}
