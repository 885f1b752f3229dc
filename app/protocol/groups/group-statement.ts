/** The statements of a group's log, and the URL that ties a group to its creator. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { groupUrlOf, identityUrlOf, isIdentityUrl } from '../addressing/urls.ts';
import { parseCard, parseTrustedCard } from '../envelope/card.ts';
import type { Card } from '../envelope/card.ts';
import { MAX_CARD_LENGTH, MAX_ROSTER_ENTRIES } from '../envelope/content.ts';
import { faultOfName, faultOfTopic } from '../envelope/fields.ts';
import { withoutExtension } from '../envelope/pasted-line.ts';
import { credential } from '../statements/credential.ts';
import { withBody } from '../statements/statement.ts';
import type { Statement } from '../statements/statement.ts';
import { MalformedError, unlessMalformed } from '../wire/reader.ts';

const SIGNED_PREFIX = 'signed-';

export const signedGroupUrlOf = (creatorUrl: string, id: string): string =>
  groupUrlOf(
    SIGNED_PREFIX +
      createHash('sha256').update(`furrow group\0${creatorUrl}\0${id}`).digest('base64url'),
  );

/** False for a group that was made with Furrow 0.1, which can have no log. */
export const isSignedGroupUrl = (url: string): boolean => url.startsWith(groupUrlOf(SIGNED_PREFIX));

const clock = z.int().min(1);
const name = z.string().refine((text) => !faultOfName(text));
const people = z.array(z.string().refine(isIdentityUrl)).max(MAX_ROSTER_ENTRIES);
const cards = z.array(z.string().max(MAX_CARD_LENGTH)).max(MAX_ROSTER_ENTRIES);

const settings = z.object({
  topic: z.string().refine((text) => !faultOfTopic(text)),
  /** The pin of the relay whose team may join. Empty for none. */
  openTo: z.string().regex(/^([\da-f]{64})?$/),
  /** Whether newcomers get its latest messages. */
  sharesHistory: z.boolean(),
});

export type GroupSettings = z.infer<typeof settings>;

const start = z.object({
  kind: z.literal('start'),
  clock,
  id: z.string().regex(/^[\w-]{1,64}$/),
  name,
  add: cards,
});

const change = z.object({
  kind: z.literal('change'),
  clock,
  name: name.optional(),
  add: cards.optional(),
  remove: people.optional(),
  promote: people.optional(),
  dismiss: people.optional(),
  isRestricted: z.boolean().optional(),
  settings: settings.partial().optional(),
  /** Those whom it adds have asked to join. It changes only how that is told. */
  isAsked: z.literal(true).optional(),
});

const departed = z.object({
  kind: z.literal('departed'),
  clock,
  remove: people.min(1),
  credential,
  /** The relay's `removed` statement for each person, in the same order. */
  statements: z.array(z.string()),
});

const groupBody = z.discriminatedUnion('kind', [start, change, departed]);
const anyBody = z.object({ kind: z.string() });
const KNOWN_KINDS: string[] = groupBody.options.map(({ shape }) => shape.kind.value);

export type GroupBody<Kind = string> = Extract<z.infer<typeof groupBody>, { kind: Kind }>;

/** What a statement of any kind does. People are named by their identity URLs. */
export interface Effects {
  readonly author: string;
  readonly name?: string;
  readonly added: string[];
  readonly removed: string[];
  readonly departed: string[];
  readonly promoted: string[];
  readonly dismissed: string[];
  readonly isRestricted?: boolean;
  readonly settings?: Partial<GroupSettings>;
  readonly isAsked?: true;
}

export const NO_EFFECTS: Omit<Effects, 'author'> = {
  added: [],
  removed: [],
  departed: [],
  promoted: [],
  dismissed: [],
};

/** The body is undefined for a kind that this version does not know. */
export interface GroupStatement extends Statement<GroupBody | undefined>, Effects {
  /** Of those whom it adds. */
  readonly cards: ReadonlyMap<string, Card>;
}

/** With `isTrusted`, the signatures of its cards are not checked again. */
export function readGroupStatement(statement: Statement, isTrusted: boolean): GroupStatement {
  const author = identityUrlOf(Buffer.from(statement.signer, 'base64url'));
  const body = bodyOf(statement);
  const lines = body && 'add' in body ? (body.add ?? []) : [];
  const added = lines.map(isTrusted ? parseTrustedCard : checkedCard);
  const read = {
    ...statement,
    ...NO_EFFECTS,
    body,
    author,
    added: added.map(({ identityUrl }) => identityUrl),
    cards: new Map(added.map((card) => [card.identityUrl, card])),
  };
  if (body?.kind === 'start') return { ...read, name: body.name, promoted: [author] };
  if (body?.kind === 'departed') return { ...read, departed: body.remove };
  if (!body) return read;
  const { remove: removed = [], promote: promoted = [], dismiss: dismissed = [] } = body;
  return {
    ...read,
    removed,
    promoted,
    dismissed,
    name: body.name,
    isRestricted: body.isRestricted,
    settings: body.settings,
    isAsked: body.isAsked,
  };
}

function bodyOf(statement: Statement): GroupBody | undefined {
  const kind = withBody(statement, anyBody)?.body.kind;
  if (kind !== undefined && !KNOWN_KINDS.includes(kind)) return undefined;
  const body = withBody(statement, groupBody)?.body;
  if (!body) throw new MalformedError('a statement is malformed');
  return body;
}

function checkedCard(line: string): Card {
  const card = line === withoutExtension(line) && unlessMalformed(() => parseCard(line));
  if (!card || card.line !== line) throw new MalformedError("a member's card is false");
  return card;
}

/** Whether it adds a member, a name, a setting or an administrator, or lifts the restriction. */
export const gives = ({ name, settings, added, promoted, isRestricted }: Effects): boolean =>
  (name ?? settings) !== undefined || added.length + promoted.length > 0 || isRestricted === false;

/** Whether it takes a member or a right away. */
export const takes = ({ removed, departed, dismissed, isRestricted }: Effects): boolean =>
  removed.length + departed.length + dismissed.length > 0 || isRestricted === true;

/** Whether its author leaves, or steps down as an administrator. */
export const isWithdrawal = ({ author, removed, dismissed }: Effects): boolean =>
  removed.includes(author) || dismissed.includes(author);
