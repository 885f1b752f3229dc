/**
 * The helpers that run inside the sandbox, before the PAC file. They answer as Chromium's do, also
 * for arguments of the wrong type. They are here, and not bridged, because a script may replace one
 * that another calls, and because the time limit must cover a pattern that is slow to match.
 */
export const PAC_LIBRARY = String.raw`
function alert() {}

function dnsDomainIs(host, domain) {
  return host.length >= domain.length && host.endsWith(domain);
}

function dnsDomainLevels(host) {
  return host.length - host.replaceAll('.', '').length;
}

function localHostOrDomainIs(host, fullName) {
  return host == fullName || fullName.startsWith(host + '.');
}

function isResolvable(host) {
  return dnsResolve(host) != null;
}

function isResolvableEx(host) {
  return dnsResolveEx(host) != '';
}

// Only the dot, the star and the question mark are translated, so (a|b) and [0-9] work too.
// Most patterns are a name, or a star and a name. A file may have thousands, so those are not compiled.
function shExpMatch(text, pattern) {
  if (/^\*?[\w.\/:-]*$/.test(pattern.valueOf()))
    return pattern.startsWith('*') ? String(text).endsWith(pattern.slice(1)) : String(text) === pattern;
  const source = pattern.replaceAll('.', '\\.').replaceAll('?', '.').replaceAll('*', '.*');
  return RegExp('^' + source + '$').test(text);
}

// No specification has the next two, but files that were written against a browser call them.
function isValidIpAddress(text) {
  const parts = String(text).split('.');
  return parts.length === 4 && parts.every((part) => /^\d{1,3}$/.test(part) && part < 256);
}

function convert_addr(text) {
  const parts = text.split('.');
  return [0, 1, 2, 3].reduce((bits, index) => (bits << 8) | (parts[index] & 255), 0);
}

function isInNet(host, network, mask) {
  if (![network, mask].every((text) => isValidIpAddress(text))) return false;
  const address = isValidIpAddress(host) ? host : dnsResolve(host);
  if (address == null) return false;
  return ((convert_addr(address) ^ convert_addr(network)) & convert_addr(mask)) === 0;
}
`;
