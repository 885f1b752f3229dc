/** Matches host names against bypass lists. */
import { domainToUnicode } from 'node:url';
import ipaddr from 'ipaddr.js';
import { asciiHost } from '../../api/text/host-name.ts';

/** `*` and `?` as in a shell. It is not a regular expression, so no pattern can make it slow. */
export function matchesGlob(text: string, pattern: string): boolean {
  let [at, patternAt] = [0, 0];
  let retry: { at: number; patternAt: number } | undefined;
  while (at < text.length) {
    const wanted = pattern[patternAt];
    if (wanted === '*') retry = { at, patternAt: ++patternAt };
    else if (wanted === '?' || wanted === text[at]) [at, patternAt] = [at + 1, patternAt + 1];
    else if (retry) [at, patternAt] = [++retry.at, retry.patternAt];
    else return false;
  }
  return /^\**$/.test(pattern.slice(patternAt));
}

export function isLoopback(host: string): boolean {
  return (
    /(^|\.)localhost\.?$/i.test(host) ||
    (ipaddr.isValid(host) && ipaddr.process(host).range() === 'loopback')
  );
}

/** Takes what NO_PROXY and Windows take: domains, wildcards, networks and `<local>`. Ports are ignored. */
export function isBypassed(host: string, list: string): boolean {
  const name = host.toLowerCase().replace(/\.$/, '');
  return list
    .toLowerCase()
    .split(/[\s,;]+/)
    .some((entry) => entry !== '' && matchesEntry(name, entry));
}

function matchesEntry(host: string, entry: string): boolean {
  if (entry === '<local>') return !/[.:]/.test(host);
  if (ipaddr.isValidCIDR(entry)) {
    const network = ipaddr.parseCIDR(entry);
    const address = ipaddr.isValid(host) ? ipaddr.parse(host) : undefined;
    return address?.kind() === network[0].kind() && address.match(network);
  }
  const domain = entry.replace(/^\[(.*)\](:\d+)?$|^([^:]*):\d+$/, '$1$3').replace(/^\*?\./, '');
  // A wildcard inside a label that is not ASCII has no ASCII form, so both forms are compared.
  return (
    matchesDomain(host, asciiHost(domain)) ||
    matchesDomain(domainToUnicode(host) || host, domain.normalize())
  );
}

const matchesDomain = (host: string, domain: string): boolean =>
  matchesGlob(host, domain) || matchesGlob(host, `*.${domain}`);
