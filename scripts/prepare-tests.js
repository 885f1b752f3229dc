/**
 * Before `npm test`: installs, builds this version and the released ones, and as root on Debian
 * fetches the programs that tests run.
 */
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { missingPackages, packagesFor } from '../test/support/debian-packages.js';
import { buildMissingReleases } from '../test/support/releases.js';
import { ensureBuilt, run } from './workspace.js';

/** Debian starts a package's service on installing it, unless this script exits with 101. */
const SERVICE_POLICY = '/usr/sbin/policy-rc.d';

function install(packages) {
  console.error(`Installing ${packages.join(', ')} for the tests.`);
  if (!existsSync(SERVICE_POLICY)) {
    writeFileSync(SERVICE_POLICY, '#!/bin/sh\nexit 101\n', { mode: 0o755 });
    process.on('exit', () => rmSync(SERVICE_POLICY));
    process.on('SIGINT', () => process.exit(1));
  }
  const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
  run('apt-get', ['update', '-qq'], { env });
  run('apt-get', ['install', '-qq', '--yes', '--no-install-recommends', ...packages], {
    env,
    stdio: ['ignore', 'ignore', 2],
  });
}

// The programs come first, because the optional `kerberos` is compiled against one's headers.
const missing = missingPackages(packagesFor(process.env.npm_lifecycle_event === 'prebench'));
if (missing.length > 0 && process.getuid?.() === 0 && existsSync('/etc/debian_version'))
  install(missing);
ensureBuilt();
buildMissingReleases();
