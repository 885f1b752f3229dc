import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, fsyncSync, openSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'vitest';
import { createThrowawayCertificate } from '../../app/protocol/security/certificate.ts';
import { openProfile } from '../support/in-process.ts';
import { expectEvents, startProgram, startTeam } from '../support/processes.ts';
import { freePort, scratchFolder } from '../support/scratch.ts';
import { median, megabytesOf, summary, timeUntil } from './measure.ts';

const BYTES = 2_000_000_000;
const BLOCK = randomBytes(1_000_000);
const RUNS = 3;

/** Both end with the file synced to disk. */
const BARE_RECEIVER = `
  const [port, cert, key, path] = process.argv.slice(1);
  require('tls').createServer({ cert, key }, (socket) => {
    socket.pipe(fs.createWriteStream(path, { flush: true })).on('close', () => console.log('saved'));
  }).listen(port, '127.0.0.1', () => console.log('listening'));`;
const BARE_SENDER = `
  const [port, path] = process.argv.slice(1);
  process.stdin.once('data', () => fs.createReadStream(path).pipe(require('tls').connect({ host: '127.0.0.1', port, rejectUnauthorized: false })));
  console.log('ready');`;

async function bareCopy(original) {
  const { certificatePem, privateKeyPem } = await createThrowawayCertificate();
  const [port, copy] = [`${await freePort()}`, `${original}.copy`];
  const node = (script, ...args) => startProgram(process.execPath, ['-e', script, '--', ...args]);
  const [receiver, sender] = [
    node(BARE_RECEIVER, port, certificatePem, privateKeyPem, copy),
    node(BARE_SENDER, port, original),
  ];
  await Promise.all([receiver, sender].map(({ child }) => once(child.stdout, 'data')));
  const ms = await timeUntil(
    receiver,
    () => receiver.stdout.includes('saved'),
    () => sender.child.stdin.write('go'),
  );
  await Promise.all([receiver.stop(), sender.stop()]);
  rmSync(copy);
  return ms;
}

async function furrowCopy({ alice, bob }, original) {
  const [atAlice, atBob] = await Promise.all([alice.listen(), bob.listen()]);
  const [sender, receiver] = [await openProfile(alice.folder), await openProfile(bob.folder)];
  await expectEvents(atAlice, 'presence', [{ online: true }]);
  const heard = (type) => atBob.events(type).length;
  const chat = () => {
    const before = heard('message');
    return timeUntil(
      atBob,
      () => heard('message') > before,
      () => sender.send(receiver, 'ping'),
    );
  };
  await chat();
  await expectEvents(atAlice, 'link', [{ direct: true }]);
  const before = [atAlice, atBob].map((each) => megabytesOf(each, 'VmRSS'));

  let file;
  const offerMs = await timeUntil(
    atBob,
    () => heard('offer') > 0,
    async () => {
      ({ file } = await sender.call('files.send', {
        conversation: receiver.me.identityUrl,
        id: crypto.randomUUID(),
        name: 'large',
        source: { path: original },
      }));
    },
  );
  const moving = timeUntil(
    atBob,
    () => heard('file') > 0,
    () => receiver.call('files.accept', { file: file.id }),
  );
  const chatMs = [];
  while ((await sleep(400), heard('file') === 0)) chatMs.push(await chat());
  const ms = await moving;
  const grown = [atAlice, atBob].map((each, index) => megabytesOf(each, 'VmHWM') - before[index]);
  rmSync(atBob.events('file')[0].path);
  await Promise.all([sender.api.close(), receiver.api.close()]);
  await Promise.all([atAlice.stop(), atBob.stop()]);
  return { ms, offerMs, chatMs, grown };
}

test('a 2 GB file over a direct link, against a bare TLS copy', async () => {
  const original = join(scratchFolder(), 'large');
  const handle = openSync(original, 'w');
  for (let written = 0; written < BYTES; written += BLOCK.length) writeSync(handle, BLOCK);
  fsyncSync(handle);
  closeSync(handle);
  const pair = await (await startTeam()).pair();
  const [bare, ours] = [[], []];
  for (let run = 0; run < RUNS; run++) {
    bare.push(await bareCopy(original));
    ours.push(await furrowCopy(pair, original));
  }
  const rateOf = (times) => Math.round(BYTES / 1000 / median(times));
  const [bareRate, rate, wholeRate] = [
    bare,
    ours.map(({ ms }) => ms),
    ours.map(({ ms, offerMs }) => ms + offerMs),
  ].map(rateOf);
  console.table({
    'bare TLS, MB/s': bareRate,
    'from consent, MB/s': rate,
    'to bare': Number((rate / bareRate).toFixed(2)),
    'with hashing before the offer, MB/s': wholeRate,
    'that to bare': Number((wholeRate / bareRate).toFixed(2)),
    'sender grew, MB': Math.round(Math.max(...ours.map(({ grown }) => grown[0]))),
    'receiver grew, MB': Math.round(Math.max(...ours.map(({ grown }) => grown[1]))),
  });
  console.table({ 'a message meanwhile': summary(ours.flatMap(({ chatMs }) => chatMs)) });
});
