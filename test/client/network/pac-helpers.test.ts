/** Each expression is run in Furrow's sandbox and in a real Chromium, and both must agree with the table. */
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test, vi } from 'vitest';
import { runPac } from '../../../app/client/network/pac.ts';
import { listening } from '../../support/authority.ts';
import { locate } from '../../support/debian-packages.js';
import { needs } from '../../support/needs.ts';
import { scratchFolder } from '../../support/scratch.ts';

/** Monday, 2 March 2026, 07:30:20 in Tokyo, which in Greenwich is 22:30:20 on Sunday. */
const NOW = Date.parse('2026-03-01T22:30:20.500Z');
const TZ = 'Asia/Tokyo';

const CASES = {
  true: String.raw`
    isPlainHostName("www")
    isPlainHostName("")
    dnsDomainIs("www.example.com", ".example.com")
    dnsDomainIs("badexample.com", "example.com")
    localHostOrDomainIs("www", "www.example.com")
    localHostOrDomainIs("www.example", "www.example.com")
    shExpMatch("http://a.example/x", "*.example/*")
    shExpMatch("a.example", "*.example")
    shExpMatch("a.example", "?.example")
    shExpMatch("b.example", "(a|b).example")
    shExpMatch("host7", "host[0-9]")
    shExpMatch("a.example.org", "a.example|other")
    shExpMatch(null, "null")
    shExpMatch("", "*")
    isInNet("10.1.2.3", "10.0.0.0", "255.0.0.0")
    isInNet("200.1.2.3", "200.9.2.9", "255.0.255.0")
    isInNet("010.1.2.3", "10.0.0.0", "255.0.0.0")
    isInNet("localhost", "127.0.0.0", "255.0.0.0")
    isValidIpAddress("1.2.3.255")
    isResolvable("localhost")
    isResolvableEx("localhost")
    isResolvableEx(null)
    isInNetEx("10.1.2.3", "10.0.0.0/8")
    isInNetEx("10.1.2.3", "10.9.9.9/8")
    isInNetEx("10.1.2.3", " 10.0.0.0 / 8 ")
    isInNetEx("10.1", "10.0.0.1/32")
    isInNetEx("1.2.3.4", "0.0.0.0/0")
    isInNetEx("1.2.3.4", "::/0")
    isInNetEx("3ffe:8311:ffff::1", "3ffe:8311:ffff::/48")
    isInNetEx("::ffff:10.1.2.3", "10.0.0.0/8")
    isInNetEx("10.1.2.3", "::ffff:10.0.0.0/104")
    weekdayRange("MON")
    weekdayRange("SUN", "GMT")
    weekdayRange("MON", "FRI")
    weekdayRange("SAT", "MON")
    dateRange(2)
    dateRange("2")
    dateRange(1, "GMT")
    dateRange("MAR")
    dateRange(2026)
    dateRange(1, 15)
    dateRange(25, 5)
    dateRange("JAN", "MAR")
    dateRange("JAN", "FEB")
    dateRange("NOV", "APR")
    dateRange(2025, 2026)
    dateRange(1, "MAR", 2, "MAR")
    dateRange("OCT", 2025, "MAR", 2026)
    dateRange(1, "JUN", 2025, 2, "MAR", 2026)
    dateRange(1, "FEB", 1, "MAR", "GMT")
    timeRange(7)
    timeRange("7")
    timeRange(22, "GMT")
    timeRange(6, 7)
    timeRange(21, 23, "GMT")
    timeRange(7, 30, 7, 30)
    timeRange(22, 0, 8, 0)
    timeRange(7, 30, 20, 7, 30, 20)`,
  false: String.raw`
    isPlainHostName("www.example")
    isPlainHostName("fd00::1")
    isPlainHostName("1234")
    dnsDomainIs("example.com", ".example.com")
    dnsDomainIs("www.EXAMPLE.com", ".example.com")
    dnsDomainIs("a5", 5)
    localHostOrDomainIs("www.other.com", "www.example.com")
    localHostOrDomainIs("ww", "www.example.com")
    shExpMatch("axexample", "a.example")
    shExpMatch("a.example.org", "*.example")
    shExpMatch("A.example", "a.*")
    shExpMatch("a+b", "a+b")
    isInNet("11.1.2.3", "10.0.0.0", "255.0.0.0")
    isInNet("10.1.2.3", "10.0.0.0", "255.0.0")
    isInNet("10.1.2.3", "10.0.0.256", "255.0.0.0")
    isInNet(null, "0.0.0.0", "0.0.0.0")
    isInNet("::1", "0.0.0.0", "0.0.0.0")
    isResolvable("")
    isResolvable(null)
    isInNetEx("localhost", "127.0.0.0/8")
    isInNetEx("10.1.2.3", "10.1.2.3")
    isInNetEx("10.1.2.3", "10.1.2.3/33")
    isInNetEx("10.1.2.3", "11.0.0.0/8;10.0.0.0/8")
    isInNetEx("fd00::1", "0.0.0.0/0")
    isInNetEx("fe80::1%eth0", "fe80::/10")
    isInNetEx("[fd00::1]", "fd00::/8")
    sortIpAddressList("")
    sortIpAddressList("; ;")
    sortIpAddressList("10.0.0.1;localhost")
    weekdayRange()
    weekdayRange("mon")
    weekdayRange("MON", "GMT")
    weekdayRange("TUE", "SUN")
    weekdayRange("MON", "NONE")
    dateRange()
    dateRange(1)
    dateRange("APR")
    dateRange(3, 15)
    dateRange("APR", "DEC")
    dateRange(2027, 2028)
    dateRange(1, "FEB", 1, "MAR")
    dateRange(3, "MAR", 2026, 1, "JAN", 2027)
    timeRange()
    timeRange(8, 17)
    timeRange(22, 8)
    timeRange(7, 31, 8, 0)
    timeRange(7, 30, 21, 8, 0, 0)
    timeRange(22, 0, 23, 0, "GMT")`,
  null: `
    dnsResolve()
    dnsResolve(5)
    dnsResolve("")
    dnsResolve("::1")
    isInNetEx("10.1.2.3")
    isInNetEx(null, "10.0.0.0/8")
    sortIpAddressList()
    sortIpAddressList("\\xfc")`,
  undefined: `
    dnsResolveEx()
    alert()`,
  throws: `
    isPlainHostName(null)
    dnsDomainIs(null, "a")
    dnsDomainLevels(null)
    shExpMatch("a", null)
    shExpMatch("5", 5)
    shExpMatch("a", "(")
    timeRange(1, 2, 3)`,
  '2': 'dnsDomainLevels("www.example.com")',
  '-1062731519': 'convert_addr("192.168.1.1")',
  '""': 'dnsResolveEx("")',
  '"127.0.0.1"': `
    dnsResolve("localhost")
    dnsResolve("127.1")
    dnsResolveEx("127.0.0.1")`,
  '"::1"': 'dnsResolveEx("0:0::1")',
  '"::9;FD00::1;9.0.0.1;10.0.0.1"': 'sortIpAddressList("10.0.0.1; FD00::1;;9.0.0.1;::9")',
};

const EXPECTED = Object.fromEntries(
  Object.entries(CASES).flatMap(([result, lines]) =>
    lines
      .trim()
      .split(/\n\s*/)
      .map((expression) => [expression, result]),
  ),
);
const EXPRESSIONS = Object.keys(EXPECTED);

const RESULT_OF = `function resultOf(expression) {
  try { return String(JSON.stringify(eval(expression))); } catch (error) { return "throws"; }
}`;

test("Furrow's helpers give the results of the table", async () => {
  vi.stubEnv('TZ', TZ);
  vi.useFakeTimers({ toFake: ['Date'], now: NOW });
  onTestFinished(() => void vi.useRealTimers().unstubAllEnvs());
  const script = `${RESULT_OF} function FindProxyForURL(url) {
    return resultOf(${JSON.stringify(EXPRESSIONS)}[url.split("/")[3]]);
  }`;
  const urls = EXPRESSIONS.map((_, index) => `http://relay.example/${index}`);
  const results = await runPac(script, urls, true);
  expect(Object.fromEntries(EXPRESSIONS.map((each, at) => [each, results[at]]))).toEqual(EXPECTED);
});

test("Chromium's helpers give the results of the table", async (context) => {
  needs(context, 'chromium');
  // The same server is the proxy for everything, so Chromium reaches nothing else.
  const port = await listening(
    createServer((_, response) => response.end(script)).on('connect', (_, socket) =>
      socket.destroy(),
    ),
  );
  const script = `${RESULT_OF}
    var RealDate = Date;
    Date = function (...given) { return new RealDate(...(given.length ? given : [${NOW}])); };
    function FindProxyForURL(url, host) {
      if (host == "cases.test")
        alert(JSON.stringify(${JSON.stringify(EXPRESSIONS)}.map((each) => [each, resultOf(each)])));
      return "PROXY 127.0.0.1:${port}";
    }`;
  const logFile = join(scratchFolder(), 'net-log.json');
  const browser = await chromium.launch({
    executablePath: locate('chromium'),
    env: { ...process.env, TZ },
    args: [
      '--disable-gpu',
      '--disable-quic',
      `--proxy-pac-url=http://127.0.0.1:${port}/proxy.pac`,
      '--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.* , EXCLUDE localhost , EXCLUDE *::1',
      `--log-net-log=${logFile}`,
    ],
  });
  try {
    await (await browser.newPage()).goto('http://cases.test/');
  } finally {
    await browser.close();
  }
  const { events } = JSON.parse(readFileSync(logFile, 'utf8'));
  const { params } = events.find((event) => event.params?.message?.startsWith('[['));
  expect(Object.fromEntries(JSON.parse(params.message))).toEqual(EXPECTED);
});
