import { describe, expect, test } from 'vitest';
import { sharedRelay } from './relay.ts';
import * as sstp from './client/commands.ts';

const relay = sharedRelay();
const numbered = (count) => Array.from({ length: count }, (_, index) => `message ${index}`);
const pair = async () => ({
  recipient: await relay.recipient(),
  sender: await relay.stranger(),
});

describe('MessageCount (MS-GRVSSTP 3.1.4.2.1, 3.1.5.19)', () => {
  test('the relay counts each message once, with or without the A bit', async () => {
    const { recipient, sender } = await pair();
    const id = await sender.open(recipient.toDevice, 0x01);
    for (const batch of [3, 1, 200]) {
      for (const payload of numbered(batch)) sender.send(id, payload);
      await sender.allAcknowledged();
    }
    await sender.close();
    expect(sender.acknowledged).toBe(204);
  });

  test('counts in Noop, Message and ConnectClose add up, across sessions', async () => {
    const { recipient, sender } = await pair();
    const [client, elsewhere] = [await recipient.signIn(), await relay.recipient()];
    for (const [index, payload] of numbered(5).entries()) {
      await sender.post(index % 2 ? recipient.toIdentity : recipient.toDevice, [payload]);
      await client.receive();
    }
    client.write(sstp.noop(1), sstp.noop(1));
    await client.post(elsewhere.toDevice, ['carrier'], { count: 1 });
    await client.close(1);

    const again = await recipient.signIn();
    await sender.post(recipient.toIdentity, ['marker']);
    expect((await again.receiveTexts(2)).sort()).toEqual(['marker', 'message 4']);
  });

  test('messages to an identity that has just been removed keep the count right', async () => {
    const { recipient, sender } = await pair();
    const id = await sender.open(recipient.toIdentity);
    const client = await recipient.signIn();
    const kept = await sender.open({
      ...recipient.toIdentity,
      identity: (await relay.recipient()).identity,
    });
    await client.registerIdentities([], [recipient.identity]);
    for (const session of [id, id, kept]) sender.send(session, session === id ? 'lost' : 'kept');
    await sender.allAcknowledged();
    expect(await client.receiveTexts()).toEqual(['kept']);
  });

  test('interleaved sessions are kept apart, and counted as their messages end', async () => {
    const { recipient, sender } = await pair();
    const slow = await sender.open({ ...recipient.toDevice, resource: 'slow' });
    const quick = await sender.open({ ...recipient.toDevice, resource: 'quick' });
    sender.write(sstp.message(slow), sstp.data(slow, 'sl'), sstp.message(quick));
    sender.write(sstp.data(quick, 'qui'), sstp.data(slow, 'o'), sstp.data(quick, 'ck'));
    sender.endMessage(quick);
    await sender.allAcknowledged();
    const client = await recipient.signIn();
    expect(await client.receiveTexts()).toEqual(['quick']);
    sender.write(sstp.data(slow, 'w'));
    sender.endMessage(slow);
    expect(await client.receiveTexts()).toEqual(['slow']);
  });
});

describe('flow control (MS-GRVSSTP 3.1.5.7)', () => {
  /** A client that has answered the relay's Open for a queue that holds one message. */
  async function answering(response) {
    const { recipient, sender } = await pair();
    const client = await recipient.signIn();
    client.openAnswer = response;
    await sender.post(recipient.toDevice, ['first']);
    const { id } = await client.take('Open');
    client.openAnswer = 'Ok';
    async function expectMarkerFirst() {
      await client.post({ ...recipient.toDevice, resource: 'other' }, ['marker']);
      expect(await client.receiveTexts()).toEqual(['marker']);
    }
    return { recipient, client, id, expectMarkerFirst };
  }

  test('OkStopSending holds one session until StartSending', async () => {
    const { client, id, expectMarkerFirst } = await answering('OkStopSending');
    await expectMarkerFirst();
    client.answer(id, 'StartSending');
    expect(await client.receiveTexts()).toEqual(['first']);
  });

  test('StopSending holds one session until StartSending, and either may be repeated', async () => {
    const { recipient, client, id, expectMarkerFirst } = await answering('Ok');
    await client.receive();
    client.answer(id, 'StopSending');
    client.answer(id, 'StopSending');
    await client.post(recipient.toDevice, ['second', 'third']);
    await expectMarkerFirst();
    client.answer(id, 'StartSending');
    client.answer(id, 'StartSending');
    expect(await client.receiveTexts(2)).toEqual(['second', 'third']);
  });

  test('a held session with a long backlog does not hold up another', async () => {
    const { recipient, client, expectMarkerFirst } = await answering('OkStopSending');
    await client.post(recipient.toDevice, numbered(3000));
    await expectMarkerFirst();
  });

  test('a refused session keeps its messages for the next connection', async () => {
    const { recipient, client, expectMarkerFirst } = await answering('Unknown');
    await expectMarkerFirst();
    await client.close(1);
    expect(await (await recipient.signIn()).receiveTexts()).toEqual(['first']);
  });
});
