import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { MAX_BODY_BYTES } from '../../app/gateways/webhooks/request-body.ts';
import { locate } from '../support/debian-packages.js';
import { startRelay } from '../support/in-process.ts';
import { needs, takesLong } from '../support/needs.ts';
import { profileAt, startProgram } from '../support/processes.ts';
import { eventually, freePort, scratchFolder } from '../support/scratch.ts';

beforeEach(takesLong);

async function startGateway(...args) {
  const { alice: ann, bob } = await (await startRelay()).pair();
  await bob.goOnline();
  const cli = profileAt(ann.folder);
  const { path } = await cli.json(['gateway', 'webhooks', 'add', 'Bob']);
  const gateway = cli.start(['gateway', 'webhooks', '--port', '0', '--json', ...args]);
  const { ports } = await eventually(
    () => gateway.events('listening')[0] ?? expect.fail(gateway.stderr),
  );
  const url = `http://127.0.0.1:${ports[0]}${path}`;
  async function post(body, type = 'application/x-www-form-urlencoded', to = url) {
    const response = await fetch(to, { method: 'POST', body, headers: { 'content-type': type } });
    return `${response.status} ${await response.text()}`;
  }
  return { ann, bob, cli, gateway, path, url, post };
}

test('each form of request is on disk when it is answered, and each refusal has its status and reason', async () => {
  const { ann, bob, cli, gateway, path, url, post } = await startGateway('--rate', '12');
  const texts = [];
  for (const [body, type, text] of [
    ['{"text":"*JSON*"}', 'application/json', '**JSON**'],
    [`payload=${encodeURIComponent('{"text":"a & b"}')}`, undefined, 'a & b'],
    ['payload={"text":"100% + more & so on"}', undefined, '100% + more & so on'],
    ['{"text":"no type"}', undefined, 'no type'],
    ['disk=95% & rising *now*\n', undefined, 'disk=95% & rising *now*'],
  ]) {
    expect(await post(body, type)).toBe('200 ok');
    texts.push(text);
    expect((await ann.history(bob)).map((each) => each.text)).toEqual(texts);
  }
  await bob.expectHistory(ann, 'text', texts);

  expect(await post('a', undefined, `${url}x`)).toMatch(/^404 There is no such webhook/);
  expect((await fetch(url)).status).toBe(405);
  expect(await post('{"text":')).toMatch(/^400 The JSON is malformed/);
  expect(await post('{"attachments":[{"text":{}}]}')).toMatch(/^400 .*attachments\.0\.text/);
  expect(await post('{"channel":"#ops"}')).toMatch(/^400 The message has no text/);
  expect(await post(Buffer.of(0xe9))).toMatch(/^400 The body is not UTF-8/);
  expect(await post('a'.repeat(70_000))).toMatch(/^413 .*the limit is 65536/);
  expect(await post('a'.repeat(MAX_BODY_BYTES + 1))).toMatch(/^413 The body is larger/);
  await ann.call('contacts.decide', { identityUrl: bob.me.identityUrl, standing: 'blocked' });
  expect(await post('a')).toMatch(/^410 /);
  expect(await post('a')).toMatch(/^429 .*12 requests a minute/);

  expect(await cli.json(['gateway', 'webhooks', 'list'])).toMatchObject([{ name: 'Bob', path }]);
  await cli.succeed(['gateway', 'webhooks', 'remove', 'Bob']);
  expect(await post('a')).toMatch(/^404 /);
  expect(gateway.stderr).not.toContain(path);
});

test("a real Alertmanager's alert arrives, by its own templates", async (context) => {
  needs(context, 'prometheus-alertmanager');
  const { ann, bob, url } = await startGateway();
  const [folder, port] = [scratchFolder(), await freePort()];
  const text =
    '*Summary:* {{ .CommonAnnotations.summary }} &lt; 5%, see <https://wiki.example/disk|the runbook>';
  const receivers = [{ name: 'furrow', slack_configs: [{ api_url: url, channel: '#ops', text }] }];
  writeFileSync(
    join(folder, 'am.yml'),
    JSON.stringify({
      route: { receiver: 'furrow', group_by: ['alertname'], group_wait: '0s' },
      receivers,
    }),
  );
  const manager = startProgram(
    locate('prometheus-alertmanager'),
    [
      `--config.file=${join(folder, 'am.yml')}`,
      `--storage.path=${folder}`,
      `--web.listen-address=127.0.0.1:${port}`,
      '--web.external-url=http://alerts.example',
      '--cluster.listen-address=',
    ],
    { env: {} },
  );
  const body = JSON.stringify([
    { labels: { alertname: 'DiskFull' }, annotations: { summary: 'free' } },
  ]);
  await eventually(async () => {
    const response = await fetch(`http://127.0.0.1:${port}/api/v2/alerts`, {
      method: 'POST',
      body,
      headers: { 'content-type': 'application/json' },
    });
    expect(response.status, manager.stderr).toBe(200);
  });
  await bob.expectHistory(ann, 'text', [
    expect.stringMatching(
      /^\*\*\[FIRING:1\] DiskFull\*\* \(http:\/\/alerts\.example\S+\)\n\*\*Summary:\*\* free < 5%, see the runbook \(https:\/\/wiki\.example\/disk\)$/,
    ),
  ]);
});
