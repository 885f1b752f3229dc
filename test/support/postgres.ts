/** A real PostgreSQL server in a temporary folder, for all the tests of a file. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { afterAll, expect, onTestFinished } from 'vitest';
import { locate } from './debian-packages.js';
import { needs } from './needs.ts';
import { eventually, freePort } from './scratch.ts';

/** PostgreSQL refuses to run as root. */
const USER = process.getuid?.() === 0 ? { uid: 65_534, gid: 65_534 } : {};

const programOf = (name) => join(dirname(locate('postgresql')), name);

function newFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'furrow-postgres-'));
  if (USER.uid) chownSync(folder, USER.uid, USER.gid);
  return folder;
}

/** Gives the function that stops it as in a crash. */
function serve(folder, port) {
  const settings = ['-D', folder, '-h', '127.0.0.1', '-p', port, '-k', ''];
  const server = spawn(programOf('postgres'), settings, { ...USER, cwd: folder, stdio: 'ignore' });
  const exited = once(server, 'close');
  return async () => {
    server.kill('SIGQUIT');
    await exited;
  };
}

export function sharedPostgres() {
  let folder, port, stopServer;
  let databases = 0;
  const urlOf = (name, at = port) => `postgres://furrow:secret@127.0.0.1:${at}/${name}`;

  const postgres = {
    async query(text, url = urlOf('postgres')) {
      const client = new pg.Client(url).on('error', () => undefined);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
    async start() {
      stopServer = serve(folder, port);
      await eventually(() => postgres.query('SELECT'));
    },
    /** As in a crash: the next start recovers from the log. */
    async stop() {
      await stopServer?.();
    },
    /** A streaming replica of the whole server. */
    async startReplica() {
      const [copy, copyPort] = [newFolder(), await freePort()];
      const from = ['-h', '127.0.0.1', '-p', String(port), '-U', 'furrow'];
      await promisify(execFile)(
        programOf('pg_basebackup'),
        ['-D', copy, ...from, '--write-recovery-conf', '--checkpoint=fast', '--no-sync'],
        { ...USER, cwd: copy },
      );
      const stopReplica = serve(copy, copyPort);
      onTestFinished(async () => {
        await stopReplica();
        if (folder !== copy) rmSync(copy, { recursive: true, force: true });
      });
      const ask = (text) => postgres.query(text, urlOf('postgres', copyPort));
      return {
        /** It gets all that has been written so far, and nothing after. */
        async fallBehind() {
          const [{ lsn }] = await postgres.query('SELECT pg_current_wal_flush_lsn() AS lsn');
          await eventually(async () =>
            expect(
              await ask(
                `SELECT FROM pg_stat_wal_receiver WHERE status = 'streaming' AND pg_last_wal_replay_lsn() >= '${lsn}'`,
              ),
            ).toHaveLength(1),
          );
          await ask("ALTER SYSTEM SET primary_conninfo = ''");
          await ask('SELECT pg_reload_conf()');
          await eventually(async () =>
            expect(await ask('SELECT FROM pg_stat_wal_receiver')).toEqual([]),
          );
        },
        /** The server dies, and the replica is promoted at its address. */
        async takeOver() {
          await Promise.all([postgres.stop(), stopReplica()]);
          rmSync(folder, { recursive: true, force: true });
          folder = copy;
          await postgres.start();
          await postgres.query('SELECT pg_promote()');
        },
      };
    },
    /** Gives the URL of an empty database. */
    async newDatabase(context) {
      needs(context, 'postgresql');
      if (!folder) {
        [folder, port] = [newFolder(), await freePort()];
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
