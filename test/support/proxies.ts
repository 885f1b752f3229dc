/** Real proxies, each on a free loopback port and able to reach only loopback. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { locate } from './debian-packages.js';
import { needs } from './needs.ts';
import { startProgram } from './processes.ts';
import { eventually, freePort, scratchFolder } from './scratch.ts';

export const ACCOUNT = { user: 'ann', domain: 'CORP', password: 'a#b@c:d' };

export const untilListening = (port, program?) =>
  eventually(async () => {
    const probe = connect(port, '127.0.0.1');
    await expect(
      once(probe, 'connect').finally(() => probe.destroy()),
      program?.stderr,
    ).resolves.toBeDefined();
  });

/** `configure` writes the program's files, and gives its arguments. */
export async function startProxy(context, name, configure, scheme = 'http') {
  needs(context, name);
  const [folder, port] = [scratchFolder(), await freePort()];
  // Some of them give up root before they read or write here.
  chmodSync(folder, 0o777);
  const file = (fileName, ...lines) => {
    writeFileSync(join(folder, fileName), `${lines.flat().join('\n')}\n`);
    return join(folder, fileName);
  };
  const program = startProgram(locate(name), configure({ port, folder, file }), {
    detached: true,
    env: { PATH: process.env.PATH, HOME: folder },
  });
  // Its helpers and workers are in its process group.
  onTestFinished(
    () => program.child.exitCode === null && void process.kill(-program.child.pid, 'SIGKILL'),
  );
  await untilListening(port, program);
  const urlWith = (user, password) =>
    `${scheme}://${encodeURIComponent(user)}:${encodeURIComponent(password)}@127.0.0.1:${port}`;
  return { port, folder, url: `${scheme}://127.0.0.1:${port}`, urlWith };
}

const SQUID_SIGN_IN = {
  basic({ file }) {
    const hash = execFileSync('openssl', ['passwd', '-apr1', ACCOUNT.password], {
      encoding: 'utf8',
    }).trim();
    return [
      `auth_param basic program /usr/lib/squid/basic_ncsa_auth ${file('passwords', `${ACCOUNT.user}:${hash}`)}`,
      'auth_param basic children 1',
    ];
  },
  ntlm: (place) => [`auth_param ntlm program ${ntlmHelper(place)}`, 'auth_param ntlm children 4'],
  /** Its nonces wear out quickly, so that every conversation meets stale ones. */
  digest({ file }) {
    const account = `${ACCOUNT.user}:The office`;
    const hash = createHash('md5').update(`${account}:${ACCOUNT.password}`).digest('hex');
    return [
      `auth_param digest program /usr/lib/squid/digest_file_auth -c ${file('digests', `${account}:${hash}`)}`,
      'auth_param digest children 1',
      'auth_param digest realm The office',
      'auth_param digest nonce_max_count 5',
    ];
  },
  kerberos: (place, realm) => [
    `auth_param negotiate program ${kerberosHelper(place, realm)}`,
    'auth_param negotiate children 4',
  ],
  /** Negotiate that takes NTLM, and has no keys for Kerberos. */
  negotiate: (place) => [
    `auth_param negotiate program /usr/lib/squid/negotiate_wrapper_auth --ntlm ${ntlmHelper(place)} --kerberos /bin/cat`,
    'auth_param negotiate children 4',
  ],
};

function script({ file }, name, command) {
  const path = file(name, '#!/bin/sh', command);
  chmodSync(path, 0o755);
  return path;
}

/** Samba checks the password, and takes nothing older than NTLMv2. */
const ntlmHelper = (place) =>
  script(
    place,
    'ntlm.sh',
    `exec ${locate('winbind')} --helper-protocol=squid-2.5-ntlmssp --username=${ACCOUNT.user} --domain=${ACCOUNT.domain} --password='${ACCOUNT.password}' --configfile=${place.file('smb.conf', '[global]', 'ntlm auth = ntlmv2-only')}`,
  );

const kerberosHelper = (place, { env, keytab }) =>
  script(
    place,
    'kerberos.sh',
    `KRB5_CONFIG=${env.KRB5_CONFIG} exec /usr/lib/squid/negotiate_kerberos_auth -k ${keytab} -s GSS_C_NO_NAME -t none`,
  );

/**
 * It knows `relay.test` as 127.0.0.1, which nothing else does. `rules` come before it asks who the
 * client is.
 */
export async function squid(
  context,
  { deniesConnect = false, signIn = [], realm = undefined, rules = [] } = {},
) {
  if (signIn.includes('ntlm') || signIn.includes('negotiate')) needs(context, 'winbind');
  const proxy = await startProxy(context, 'squid', (place) => {
    const { port, folder, file } = place;
    const configuration = file(
      'squid.conf',
      `http_port 127.0.0.1:${port}`,
      [
        'pid_filename none',
        'pinger_enable off',
        'dns_nameservers 127.0.0.1',
        'shutdown_lifetime 0 seconds',
        'cache deny all',
      ],
      [
        'cache_mem 0 MB',
        'memory_cache_shared off',
        'max_filedescriptors 1024',
        'visible_hostname proxy.test',
        'netdb_filename none',
      ],
      `hosts_file ${file('hosts', '127.0.0.1 relay.test localhost', '127.0.0.9 furrow.invalid')}`,
      `cache_log ${folder}/cache.log`,
      `access_log stdio:${folder}/access.log`,
      signIn.flatMap((scheme) => SQUID_SIGN_IN[scheme](place, realm)),
      rules,
      ['acl loopback dst 127.0.0.0/8', 'http_access deny !loopback'],
      signIn.length > 0 ? ['acl signedIn proxy_auth REQUIRED', 'http_access deny !signedIn'] : [],
      deniesConnect ? 'http_access deny CONNECT' : [],
      ['acl nowhere dstdomain .invalid', 'http_access deny nowhere', 'http_access allow all'],
    );
    return ['-N', '-n', `furrow${port}`, '-f', configuration];
  });
  return { ...proxy, log: () => readFileSync(join(proxy.folder, 'access.log'), 'utf8') };
}

export function tinyproxy(context, { deniesConnect = false, password = '' } = {}) {
  return startProxy(context, 'tinyproxy', ({ port, file }) => [
    '-d',
    '-c',
    file(
      'tinyproxy.conf',
      `Port ${port}`,
      'Listen 127.0.0.1',
      'Bind 127.0.0.1',
      'LogLevel Error',
      'Timeout 60',
      password ? `BasicAuth ann ${password}` : [],
      deniesConnect ? 'ConnectPort 0' : [],
    ),
  ]);
}

export function privoxy(context) {
  return startProxy(context, 'privoxy', ({ port, folder, file }) => [
    '--no-daemon',
    file(
      'privoxy.conf',
      `listen-address 127.0.0.1:${port}`,
      `confdir ${folder}`,
      'permit-access 127.0.0.1 127.0.0.0/8',
      'keep-alive-timeout 30',
    ),
  ]);
}

export function nginx(context, serversAt) {
  return startProxy(context, 'nginx-light', ({ port, folder, file }) => {
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (kind) => `${kind}_temp_path ${folder}/${kind};`,
    );
    const configuration = file(
      'nginx.conf',
      `daemon off; master_process off; pid ${folder}/pid; events {}`,
      'http { access_log off;',
      temporary,
      serversAt(port),
      '}',
    );
    return ['-e', 'stderr', '-c', configuration];
  });
}

/** It refuses CONNECT, and passes a request on only when it has all of it. */
export const bufferingNginx = (context, relayPort, { maxBody = '0' } = {}) =>
  nginx(context, (port) => [
    `client_max_body_size ${maxBody};`,
    `server { listen 127.0.0.1:${port}; location / { proxy_pass http://127.0.0.1:${relayPort}; } }`,
  ]);

export function dante(context) {
  const configure = ({ port, folder, file }) => {
    const configuration = file(
      'danted.conf',
      [
        'logoutput: stderr',
        `internal: 127.0.0.1 port = ${port}`,
        'external: 127.0.0.1',
        'clientmethod: none',
        'socksmethod: none',
      ],
      'client pass { from: 127.0.0.0/8 to: 0.0.0.0/0 }',
      'socks pass { from: 127.0.0.0/8 to: 127.0.0.0/8 command: connect }',
    );
    return ['-f', configuration, '-p', `${folder}/pid`];
  };
  return startProxy(context, 'dante-server', configure, 'socks5');
}

export function microsocks(context) {
  const configure = ({ port }) => [
    '-i',
    '127.0.0.1',
    '-p',
    `${port}`,
    '-b',
    '127.0.0.1',
    '-u',
    ACCOUNT.user,
    '-P',
    ACCOUNT.password,
  ];
  return startProxy(context, 'microsocks', configure, 'socks5');
}
