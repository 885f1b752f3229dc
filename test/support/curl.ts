/** curl, as the measure of which proxies must be passable. */
import { locate } from './debian-packages.js';
import { needs } from './needs.ts';
import { startProgram } from './processes.ts';

/** Whether curl gets an answer from the relay's HTTP port, through a tunnel if the proxy is for HTTP. */
export async function curlGetsThrough(context, proxy, url, { args = [], env = {} } = {}) {
  needs(context, 'curl');
  const options = ['--disable', '--silent', '--include', '--proxytunnel', '--max-time', '20'];
  const curl = startProgram(locate('curl'), [...options, '--proxy', proxy, ...args, url], { env });
  await curl.exited;
  return /^Server: Furrow-Relay/m.test(curl.stdout);
}
