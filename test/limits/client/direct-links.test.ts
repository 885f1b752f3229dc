/** The count of direct links. Streams and links are stand-ins, and no socket is opened. */
import { expect, onTestFinished, test, vi } from 'vitest';
import { DirectLinks } from '../../../app/client/connections/direct/direct-links.ts';
import { exampleCards } from '../../support/cards.ts';
import { eventually } from '../../support/scratch.ts';

const { dials, links, listeners } = vi.hoisted(() => ({ dials: [], links: [], listeners: [] }));

vi.mock('../../../app/transport/tls/peer-tls.ts', () => ({
  PEER_HANDSHAKE_MS: 600_000,
  dialPeer: (_target, _peer, signal) =>
    new Promise((resolve, reject) => {
      const stream = { destroy: vi.fn() };
      dials.push({ stream, finish: () => resolve(stream) });
      signal.addEventListener('abort', () => reject(new Error('aborted')));
    }),
  PeerListener: class {
    constructor(options) {
      listeners.push(options);
    }
    listen = async () => 2000;
    close = vi.fn();
  },
}));

vi.mock('../../../app/client/connections/direct/direct-link.ts', () => ({
  DirectLink: class {
    ended = new Promise((resolve) => (this.end = resolve));
    constructor(_stream, owner, peer) {
      Object.assign(this, { owner, peer, isOurs: peer !== undefined });
      links.push(this);
    }
    close() {
      this.owner.closed(this);
      this.end();
    }
  },
}));

vi.mock('../../../app/client/connections/direct/addresses.ts', async (original) => ({
  ...(await original()),
  targetsOf: async () => [{ host: '127.0.0.1', port: 2000 }],
}));

async function startDirectLinks(contactCount) {
  for (const list of [dials, links, listeners]) list.length = 0;
  const relay = {
    host: '127.0.0.1',
    ports: { sstp: 2001, tunnel: 2002, http: 2003 },
    pin: '0'.repeat(64),
  };
  const contacts = exampleCards({ store: { endpoint: relay } }, contactCount).map(
    ({ identityUrl, line, devices }, index) => ({
      id: index + 1,
      identityUrl,
      card: line,
      standing: 'contact',
      teamStanding: 'member',
      relay: JSON.stringify(relay),
      deviceUrls: devices[0].url,
    }),
  );
  const context = {
    self: { card: { relay }, deviceUrl: 'dpp:///self' },
    database: { reader: { get: vi.fn() }, transaction: vi.fn() },
    contactChanged: vi.fn(),
    isHome: () => true,
    reporting: () => (error) => {
      throw error;
    },
  };
  const mayRetry = vi.fn();
  const direct = new DirectLinks({ context, publish: vi.fn(), onListening: vi.fn(), mayRetry });
  await direct.allow(true);
  onTestFinished(() => direct.stop());

  /** Says whether the link that this contact has dialed is kept. */
  function answer({ id, identityUrl, deviceUrls }) {
    listeners[0].onStream({});
    const link = links.at(-1);
    link.peer = { contactId: id, identityUrl, deviceUrl: deviceUrls };
    return link.owner.admit(link, link.peer);
  }
  return { direct, contacts, answer, mayRetry };
}

test('of 70 dials that finish together, 64 become links and the rest are hung up', async () => {
  const { direct, contacts, answer } = await startDirectLinks(71);
  for (const contact of contacts.slice(0, 70)) direct.want(contact);
  await eventually(() => expect(dials).toHaveLength(70));
  for (const { finish } of dials) finish();
  const hungUp = () => dials.filter(({ stream }) => stream.destroy.mock.calls.length > 0);
  await eventually(() => expect(links.length + hungUp().length).toBe(70));
  expect(links).toHaveLength(64);
  expect(answer(contacts[70])).toBe(false);
});

test('a 65th caller is turned away until a link closes, and a linked one may call again', async () => {
  const { contacts, answer } = await startDirectLinks(66);
  expect(contacts.slice(0, 65).map(answer)).toEqual([...Array(64).fill(true), false]);
  expect(answer(contacts[1])).toBe(true);
  links[0].close();
  expect(contacts.slice(64).map(answer)).toEqual([true, false]);
});

test('nobody is dialed while there are 64 links', async () => {
  const { direct, contacts, answer } = await startDirectLinks(66);
  for (const contact of contacts.slice(0, 64)) answer(contact);
  direct.want(contacts[64]);
  links[0].close();
  direct.want(contacts[65]);
  await eventually(() => expect(dials).not.toEqual([]));
  expect(dials).toHaveLength(1);
  dials[0].finish();
  await eventually(() => expect(links[64]?.peer).toMatchObject({ contactId: contacts[65].id }));
});

test('someone for whom there was no room is tried again once a link has ended', async () => {
  const { direct, contacts, answer, mayRetry } = await startDirectLinks(65);
  const [first, ...others] = contacts;
  expect(others.map(answer)).not.toContain(false);
  direct.want(first);
  expect(mayRetry).not.toHaveBeenCalled();
  links[0].close();
  expect(mayRetry.mock.calls).toEqual([[first.id]]);
});
