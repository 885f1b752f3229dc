/** A real PostgreSQL server in a temporary folder, for all the tests of a file. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { afterAll } from 'vitest';
import { locate } from './debian-packages.js';
import { needs } from './needs.ts';
import { eventually, freePort } from './scratch.ts';

/** PostgreSQL refuses to run as root. */
const USER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};

export function sharedPostgres() {
  let folder, port, server, exited;
  let databases = 0;
  const urlOf = (name) => `postgres://furrow:secret@127.0.0.1:${port}/${name}`;

  const postgres = {
    async query(text, url = urlOf('postgres')) {
      const client = new pg.Client(url).on('error', () => undefined);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
    async start() {
      const settings = ['-D', folder, '-h', '127.0.0.1', '-p', port, '-k', ''];
      server = spawn(join(dirname(locate('postgresql')), 'postgres'), settings, {
        ...USER,
        cwd: folder,
        stdio: 'ignore',
      });
      exited = once(server, 'close');
      await eventually(() => postgres.query('SELECT'));
    },
    /** As in a crash: the next start recovers from the log. */
    async stop() {
      server?.kill('SIGQUIT');
      await exited;
    },
    /** Gives the URL of an empty database. */
    async newDatabase(context) {
      needs(context, 'postgresql');
      if (!folder) {
        [folder, port] = [mkdtempSync(join(tmpdir(), 'furrow-postgres-')), await freePort()];
        if (USER.uid) chownSync(folder, USER.uid, USER.gid);
        await promisify(execFile)(
          locate('postgresql'),
          ['-D', folder, '-U', 'furrow', '-A', 'trust', '-E', 'UTF8', '--no-locale', '--no-sync'],
          { ...USER, cwd: folder },
        );
        await postgres.start();
      }
      await postgres.query(`CREATE DATABASE relay${++databases}`);
      return urlOf(`relay${databases}`);
    },
  };
  afterAll(async () => {
    await postgres.stop();
    if (folder) rmSync(folder, { recursive: true, force: true });
  });
  return postgres;
}
