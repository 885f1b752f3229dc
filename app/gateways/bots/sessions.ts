/** A bot's sessions (2.2.1 to 2.2.7). Each is a view of one conversation, with a person or a group. */
import { randomUUID } from 'node:crypto';
import { messageOf } from '../../api/carriers/carrier.ts';
import type { Api, Output } from '../../api/commands/contract.ts';
import type { Contact } from '../../api/model/model.ts';
import { isGroupUrl } from '../../protocol/addressing/urls.ts';
import { BotError, CODES, userOf } from './messages.ts';
import type { Send } from './messages.ts';

const MAX_SESSIONS = 10_000;
export const OPENED_BY = { user: 1, robot: 3 };

type Member = Pick<Output<'groups.members'>[number], 'identityUrl' | 'name'>;

export interface Session {
  readonly id: string;
  conversation: string;
  /** Everyone but the bot. */
  members: Member[];
}

export class Sessions {
  readonly #api: Api;
  readonly #send: Send;
  readonly #byId = new Map<string, Session>();
  readonly #byConversation = new Map<string, Session>();

  constructor(api: Api, send: Send) {
    this.#api = api;
    this.#send = send;
  }

  /** A user is given by identity URL or by name. A group will do as well. */
  async contactOf(userId: string | null | undefined, code: number): Promise<Contact> {
    const contact = userId
      ? await this.#api.call('contacts.find', { name: userId, prefer: ['contact'] })
      : null;
    if (contact?.standing !== 'contact')
      throw new BotError(code, 'That user is not a contact of this robot.');
    return contact;
  }

  get(sessionId: string | null | undefined): Session {
    const session = this.#byId.get(sessionId ?? '');
    if (!session) throw new BotError(CODES.notFound, 'That session is not open.');
    return session;
  }

  async open(conversation: string, mode: number): Promise<Session> {
    const known = this.#byConversation.get(conversation);
    if (known && mode === OPENED_BY.user) return known;
    if (!known && mode === OPENED_BY.robot && this.#byId.size >= MAX_SESSIONS)
      throw new BotError(CODES.tooManySessions, 'Too many sessions are open. Close some.');
    const contact = await this.#api.call('contacts.find', { name: conversation, prefer: [] });
    const members = contact?.group ? await this.#api.call('groups.members', { conversation }) : [];
    const [first = contact ?? { identityUrl: conversation, name: '' }] = members;
    const session = known ?? { id: randomUUID(), conversation, members: [first] };
    this.#byId.set(session.id, session);
    this.#byConversation.set(conversation, session);
    await this.#send({
      type: 'sessionopened',
      sessionId: session.id,
      userId: first.identityUrl,
      body: { mode, user: await this.#userOf(first) },
    });
    if (contact?.group) await this.follow(contact);
    return session;
  }

  async close(session: Session): Promise<void> {
    this.#byId.delete(session.id);
    this.#byConversation.delete(session.conversation);
    await this.#send({
      type: 'sessionclosed',
      sessionId: session.id,
      userId: session.members[0]?.identityUrl,
    });
  }

  /** A session of two becomes a group, and the conversation of two gets a new session when it is next used. */
  async invite(session: Session, userId: string): Promise<void> {
    const { identityUrl, name } = await this.contactOf(userId, CODES.cannotInvite);
    if (session.members.some((each) => each.identityUrl === identityUrl)) return;
    const { conversation } = session;
    const adding = isGroupUrl(conversation)
      ? this.#api.call('groups.change', { conversation, add: [identityUrl] })
      : this.#api.call('groups.create', {
          id: randomUUID(),
          name: `With ${Array.from(name).slice(0, 20).join('')}`,
          members: [conversation, identityUrl],
        });
    const group = await adding.catch((error: unknown) => {
      throw new BotError(CODES.cannotInvite, messageOf(error));
    });
    this.#byConversation.delete(conversation);
    this.#byConversation.set((session.conversation = group.identityUrl), session);
    await this.follow(group);
  }

  /** Tells the bot who has joined or left, or that the conversation has ended for it. */
  async follow({ identityUrl: conversation, standing, group }: Contact): Promise<void> {
    const session = this.#byConversation.get(conversation);
    if (session && (standing !== 'contact' || group?.isMember === false))
      return this.close(session);
    if (!session || !group) return;
    const [before, after] = [
      session.members,
      await this.#api.call('groups.members', { conversation }),
    ];
    const lacking = (some: Member[], others: Member[]): Member[] =>
      some.filter((each) => !others.some(({ identityUrl }) => identityUrl === each.identityUrl));
    session.members = after;
    for (const each of lacking(after, before))
      await this.#send({
        type: 'join',
        sessionId: session.id,
        userId: each.identityUrl,
        body: await this.#userOf(each),
      });
    for (const each of lacking(before, after))
      await this.#send({ type: 'part', sessionId: session.id, userId: each.identityUrl });
  }

  async #userOf(member: Member) {
    return userOf(
      (await this.#api.call('contacts.find', { name: member.identityUrl, prefer: [] })) ?? member,
    );
  }
}
