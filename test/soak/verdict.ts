/** What is wrong in a world, once nothing is on its way any more. */
import { isDeepStrictEqual } from 'node:util';
import { expect, vi } from 'vitest';
import { peek } from '../support/in-process.ts';

const UNDER_WAY = `SELECT (SELECT count(*) FROM outbox) AS outbox, (SELECT count(*) FROM early_messages) AS early,
  (SELECT count(*) FROM resend_requests) AS requests, (SELECT count(*) FROM messages WHERE state = 'queued') AS queued`;

export async function untilQuiet({ devices, users }, timeout) {
  const check = async () => {
    for (const { label, profile } of devices)
      expect(await peek(profile.folder, ({ reader }) => reader.get(UNDER_WAY)), label).toEqual({
        outbox: 0,
        early: 0,
        requests: 0,
        queued: 0,
      });
    expect((await users()).filter(({ queuedMessages }) => queuedMessages > 0)).toEqual([]);
  };
  await vi.waitFor(check, { timeout, interval: 500 });
}

/** Order holds within what one device has written, until it becomes another. */
async function streamsOf(device, conversation) {
  const rows = await peek(device.profile.folder, ({ reader }) =>
    reader.all(
      `SELECT stream, json_group_array(messages.id) AS ids FROM messages JOIN contacts ON contacts.id = contact_id
       WHERE ? IN (name, identity_url) AND direction = 'out' AND state <> 'failed' GROUP BY stream`,
      conversation,
    ),
  );
  return rows.map(({ ids }) => new Set(JSON.parse(ids)));
}

const bareId = ({ id }) => id.slice(id.indexOf('~') + 1);

/** `routes` are `{from, conversation, readers}`, and each reader has the `conversation` under a name of its own. */
export async function faultsOfDelivery(routes, accepted) {
  const faults = [];
  const histories = new Map();
  async function historyOf({ label, profile }, name) {
    const key = `${label} ${name}`;
    if (!histories.has(key)) histories.set(key, await profile.json(['history', name]));
    return histories.get(key);
  }
  const saved = new Set();
  for (const { from, conversation, readers } of routes) {
    const sent = (await historyOf(from, conversation)).filter(
      ({ direction }) => direction === 'out',
    );
    for (const { text } of sent) saved.add(text);
    if (new Set(sent.map(({ text }) => text)).size < sent.length)
      faults.push(`${from.label} has a message twice`);
    const unconfirmed = sent.filter(({ state }) => state === 'sent').length;
    if (unconfirmed > 0)
      faults.push(`${from.label} has ${unconfirmed} to ${conversation} that stay sent`);

    const streams = await streamsOf(from, conversation);
    for (const [reader, name] of readers) {
      const shown = await historyOf(reader, name);
      for (const ids of streams) {
        const [wanted, got] = [sent, shown].map((some) =>
          some.filter((each) => ids.has(bareId(each))).map(({ text }) => text),
        );
        if (isDeepStrictEqual(wanted, got)) continue;
        const first = wanted.findIndex((text, index) => got[index] !== text);
        faults.push(
          `${from.label} sent ${wanted.length} to ${conversation}, ${reader.label} shows ${got.length}, and they differ from ${first} on`,
        );
      }
    }
  }
  if (accepted.some((text) => !saved.has(text))) faults.push('a sender has lost a message');
  return faults;
}

/** Every device of a member must see the same name and the same members. */
export async function faultsOfGroup(devices, url) {
  const views = new Map();
  for (const { name, label, profile } of devices) {
    const group = (await profile.json(['groups'])).find((each) => each.url === url);
    if (!group?.isMember) continue;
    const others = (await profile.json(['groups', 'members', url])).map((each) => each.name);
    views.set(label, { name: group.name, members: [name, ...others].sort() });
  }
  const [first] = views.values();
  return devices
    .filter(({ name, label }) => first.members.includes(name) || views.has(label))
    .filter(({ label }) => !isDeepStrictEqual(views.get(label), first))
    .map(
      ({ label }) =>
        `${label} sees the group as ${JSON.stringify(views.get(label))}, not ${JSON.stringify(first)}`,
    );
}
