/** Virtual HTTP connections to a shared relay, which last for one test. */
import { expect, onTestFinished } from 'vitest';
import { EMPTY, join } from '../client/bytes.ts';
import { KeepAlive } from '../client/keep-alive.ts';
import { LongLived } from '../client/long-lived.ts';
import { Polling } from '../client/polling.ts';
import { newDeviceUrl, newIdentityUrl } from '../client/principals.ts';
import { Route } from '../client/route.ts';
import { streamOver } from '../client/stream.ts';
import * as sstp from '../client/commands.ts';

const ENCAPSULATIONS = { LongLived, KeepAlive, Polling };
export const KINDS = Object.keys(ENCAPSULATIONS);

/** Gives the next command, for a test that drives a link without a Client. */
export async function nextCommand(link, received = EMPTY) {
  let bytes = received;
  while (bytes.length < sstp.HEADER_BYTES || bytes.length < bytes.readUInt16LE(1)) {
    const more = await link.receive();
    if (!more) return { name: 'the end of the stream' };
    bytes = join(bytes, more);
  }
  return sstp.readCommand(bytes.subarray(0, bytes.readUInt16LE(1)));
}

export function linksTo(relay) {
  let lastSessionId = 0;
  const links = {
    connectCommand: () => sstp.connect({ target: relay.url, sources: [newDeviceUrl()] }),

    /** A link that has sent nothing yet. `settings` replace its public fields. */
    create(kind, { proxy = {}, ...settings } = {}) {
      const route = new Route(relay, proxy);
      onTestFinished(() => route.close());
      return Object.assign(new ENCAPSULATIONS[kind](route), settings);
    },

    async opened(kind, options?) {
      const link = links.create(kind, options);
      await link.open();
      return link;
    },

    /** A link whose SSTP Connect has been accepted. */
    async greeted(kind, options?) {
      const link = await links.opened(kind, options);
      await link.send(links.connectCommand());
      expect(await nextCommand(link)).toMatchObject({ name: 'ConnectResponse', response: 'Ok' });
      return link;
    },

    /** Fails unless a greeted link still carries commands both ways. */
    async expectWorking(link) {
      const id = ++lastSessionId;
      await link.send(sstp.open(id, { resource: 'x', identity: newIdentityUrl(), device: '' }));
      expect(await nextCommand(link)).toMatchObject({ name: 'OpenResponse', id });
    },

    dial: (link, who = {}) => relay.dial({ ...who, stream: streamOver(link) }),
  };
  return links;
}
