/** A real Kerberos realm on a loopback port, with one user and one proxy. */
import { execFileSync } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { locate } from './debian-packages.js';
import { needs, skipBecause } from './needs.ts';
import { startProgram } from './processes.ts';
import { eventually, freePort, scratchFolder } from './scratch.ts';

export const REALM = 'FURROW.TEST';

export function needsKerberosPackage(context) {
  try {
    createRequire(import.meta.url)('kerberos');
  } catch {
    skipBecause(context, 'Run: sudo apt-get install libkrb5-dev && npm ci');
  }
}

/** Programs that are given `env` are in the realm, and nobody has a ticket before `logIn`. */
export async function startRealm(context) {
  needs(context, 'krb5-kdc', 'krb5-admin-server', 'krb5-user');
  needsKerberosPackage(context);
  const [folder, port] = [scratchFolder(), await freePort()];
  // squid reads its keys here after giving up root.
  chmodSync(folder, 0o755);
  const [configuration, keytab] = [join(folder, 'krb5.conf'), join(folder, 'proxy.keytab')];
  writeFileSync(
    configuration,
    `[libdefaults]
      default_realm = ${REALM}
      dns_lookup_kdc = false
      dns_lookup_realm = false
      dns_canonicalize_hostname = false
      qualify_shortname = ""
      rdns = false
    [realms]
      ${REALM} = {
        kdc = 127.0.0.1:${port}
        kdc_listen = 127.0.0.1:${port}
        kdc_tcp_listen = 127.0.0.1:${port}
        database_name = ${folder}/principals
        key_stash_file = ${folder}/stash
      }
    `.replace(/^ +/gm, ''),
  );
  const env = {
    KRB5_CONFIG: configuration,
    KRB5_KDC_PROFILE: configuration,
    KRB5CCNAME: `FILE:${folder}/tickets`,
  };
  const run = (program, args, input = '') =>
    execFileSync(program, args, { env, input, stdio: 'pipe' });
  const kdc = locate('krb5-kdc');
  run(join(kdc, '../kdb5_util'), ['create', '-s', '-P', 'master']);
  for (const query of [
    'addprinc -pw secret ann',
    'addprinc -randkey HTTP/localhost',
    `ktadd -k ${keytab} HTTP/localhost`,
  ])
    run(locate('krb5-admin-server'), ['-q', query]);
  chmodSync(keytab, 0o644);
  startProgram(kdc, ['-n'], { env });
  return {
    env,
    keytab,
    logIn: () => eventually(() => run(locate('krb5-user'), ['ann'], 'secret\n')),
    /** Puts the test's own process in the realm. */
    enter() {
      for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
      onTestFinished(() => vi.unstubAllEnvs());
    },
  };
}
