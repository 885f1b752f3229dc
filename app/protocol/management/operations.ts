/** The payloads of MS-GRVSPMR 2.2.3, before they are secured. */
import { z } from 'zod';
import { MalformedError } from '../wire/reader.ts';
import { attributeOf, childOf, element } from './xml.ts';
import type { Element } from './xml.ts';

export const relayDefaults = z.object({
  quotaEnabled: z.boolean(),
  deviceQuotaMegabytes: z.number().positive(),
  identityQuotaMegabytes: z.number().positive(),
  purgeEnabled: z.boolean(),
  deviceLifetimeDays: z.number().positive(),
  identityLifetimeDays: z.number().positive(),
});

export type RelayDefaults = z.infer<typeof relayDefaults>;

export const DEFAULT_STORAGE: RelayDefaults = {
  quotaEnabled: true,
  deviceQuotaMegabytes: 256,
  identityQuotaMegabytes: 256,
  purgeEnabled: false,
  deviceLifetimeDays: 90,
  identityLifetimeDays: 90,
};

const invitationState = z.enum(['open', 'used', 'expired', 'locked', 'removed']);

export type InvitationState = z.infer<typeof invitationState>;
/** By token. It is empty if the relay was not asked, or does not know Furrow's addition. */
export type InvitationStates = ReadonlyMap<string, InvitationState>;

/** A user is known by their UserPreAuthToken. */
export type Operation =
  | { readonly method: 'RelayDefault'; readonly defaults: RelayDefaults }
  | { readonly method: 'RelayQuiescent'; readonly isActive: boolean }
  | {
      readonly method: 'userAdd';
      readonly tokens: string[];
      /** Furrow's addition: when each expires, in Unix milliseconds. It also asks for their states. */
      readonly expiries?: ReadonlyMap<string, number>;
    }
  | { readonly method: 'userPurge'; readonly tokens: string[] }
  | { readonly method: 'accountModify'; readonly users: { token: string; isLocked: boolean }[] };

const METHODS = [
  'Registration',
  'RelayDefault',
  'RelayQuiescent',
  'userAdd',
  'userPurge',
  'accountModify',
];
const GUID = /^\{?([\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\}?$/i;
const MAX_INT = 0x7fff_ffff;
const MAX_UNIX_SECONDS = 0xffff_ffff;

export const isMethod = (name: string): boolean => METHODS.includes(name);

export function encodeOperation(operation: Operation): Element {
  const rows = (users: Record<string, string | number>[]): Element =>
    element(
      operation.method,
      { rowCount: users.length },
      users.map((user) => element('user', user)),
    );
  switch (operation.method) {
    case 'RelayDefault': {
      const { defaults } = operation;
      const relay = element('relay', {
        deviceLifetime: defaults.deviceLifetimeDays,
        deviceTargetQuotaSize: defaults.deviceQuotaMegabytes,
        identityLifetime: defaults.identityLifetimeDays,
        identityTargetQuotaSize: defaults.identityQuotaMegabytes,
        purgeEnabled: Number(defaults.purgeEnabled),
        quotaEnabled: Number(defaults.quotaEnabled),
      });
      return element(operation.method, {}, [relay]);
    }
    case 'RelayQuiescent':
      return element(operation.method, {}, [
        element('relay', { status: Number(!operation.isActive) }),
      ]);
    case 'accountModify':
      return rows(
        operation.users.map(({ token, isLocked }) => ({
          userId: token,
          lockout: Number(isLocked),
        })),
      );
    case 'userAdd':
      return rows(
        operation.tokens.map((userId) => {
          const expiresAt = operation.expiries?.get(userId);
          return {
            userId,
            ...(expiresAt !== undefined && { furrowExpires: Math.floor(expiresAt / 1000) }),
          };
        }),
      );
    default:
      return rows(operation.tokens.map((userId) => ({ userId })));
  }
}

export function decodeOperation(method: string, payload: Element): Operation {
  if (payload.name !== method) throw new MalformedError('its payload is for another method');
  switch (method) {
    case 'RelayDefault': {
      const relay = childOf(payload, 'relay');
      const defaults = {
        quotaEnabled: flagOf(relay, 'quotaEnabled'),
        deviceQuotaMegabytes: numberOf(relay, 'deviceTargetQuotaSize', 1),
        identityQuotaMegabytes: numberOf(relay, 'identityTargetQuotaSize', 1),
        purgeEnabled: flagOf(relay, 'purgeEnabled'),
        deviceLifetimeDays: numberOf(relay, 'deviceLifetime', 1),
        identityLifetimeDays: numberOf(relay, 'identityLifetime', 1),
      };
      return { method, defaults };
    }
    case 'RelayQuiescent':
      return { method, isActive: !flagOf(childOf(payload, 'relay'), 'status') };
    case 'accountModify':
      return {
        method,
        users: usersOf(payload).map((user) => ({
          token: tokenIn(user),
          isLocked: flagOf(user, 'lockout'),
        })),
      };
    case 'userAdd': {
      const users = usersOf(payload);
      return { method, tokens: users.map(tokenIn), expiries: expiriesIn(users) };
    }
    case 'userPurge':
      return { method, tokens: usersOf(payload).map(tokenIn) };
    default:
      throw new MalformedError('it is no operation');
  }
}

/** An epoch of 0 asks the client to add all its users again. */
export function encodeResponse(method: string, epoch: number, states?: InvitationStates): Element {
  const outcome = element('Registration', { ErrorMessage: 'Success Registration.', Status: 0 });
  const users = Array.from(states ?? [], ([userId, furrowState]) =>
    element('user', { userId, furrowState }),
  );
  return element(method, { epoch }, method === 'Registration' ? [outcome] : users);
}

/** A state that only a newer relay knows is left out. */
export function statesIn(response: Element): InvitationStates {
  return new Map(
    response.children.flatMap((user) => {
      const state = invitationState.safeParse(user.attributes.furrowState).data;
      return state ? [[tokenIn(user), state]] : [];
    }),
  );
}

export function epochOf(method: string, response: Element): number {
  if (response.name !== method) throw new MalformedError('it answers another method');
  if (method === 'Registration' && attributeOf(childOf(response, method), 'Status') !== '0')
    throw new MalformedError('it says that the registration failed');
  return numberOf(response, 'epoch', -MAX_INT);
}

function numberOf(owner: Element, name: string, least: number, most = MAX_INT): number {
  const text = attributeOf(owner, name);
  if (/^[+-]?\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new MalformedError(`its ${name} is not a whole number from ${least} to ${most}`);
}

const flagOf = (owner: Element, name: string): boolean => numberOf(owner, name, 0, 1) === 1;

function usersOf(payload: Element): Element[] {
  const users = payload.children.filter(({ name }) => name === 'user');
  if (numberOf(payload, 'rowCount', 0) !== users.length)
    throw new MalformedError('its rowCount is not its number of users');
  return users;
}

function expiriesIn(users: Element[]): Map<string, number> | undefined {
  const expiries = users
    .filter(({ attributes }) => 'furrowExpires' in attributes)
    .map((user): [string, number] => [
      tokenIn(user),
      numberOf(user, 'furrowExpires', 0, MAX_UNIX_SECONDS) * 1000,
    ]);
  return expiries.length > 0 ? new Map(expiries) : undefined;
}

function tokenIn(user: Element): string {
  const guid = GUID.exec(attributeOf(user, 'userId'))?.[1];
  if (!guid) throw new MalformedError('a userId is not a GUID');
  return guid.toUpperCase();
}
