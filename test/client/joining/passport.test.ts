/** The client role, against servers that follow a script. */
import { expect, test } from 'vitest';
import { PassportClient } from '../../../app/client/joining/passport-client.ts';

const header =
  (name, status) =>
  (words, more = {}) => ({
    status,
    headers: { [name]: [`Passport1.4 ${words}`], ...more },
    body: '',
  });
const [info, challenge, refusal] = [
  header('authentication-info', 200),
  header('www-authenticate', 302),
  header('www-authenticate', 401),
];
const redirect = (location) => ({
  ...info('da-status=redir', { location: [location] }),
  status: 302,
});
const configuration = (version, login) => ({
  status: 200,
  headers: { passporturls: [`DARealm=id.example,DALogin=${login},ConfigVersion=${version}`] },
  body: '',
});
const RESOURCE = { status: 200, headers: {}, body: 'the invitation' };
const OPENING = [
  challenge('id=7'),
  configuration(1, 'id.example/login'),
  refusal('da-status=failed,srealm=id.example,ts=5'),
];

function scripted(...answers) {
  const requests = [];
  const client = new PassportClient(new URL('https://id.example/'), async (url, headers) => {
    requests.push({ url: url.href, ...headers });
    return answers.shift();
  });
  return {
    client,
    requests,
    fetch: () => client.fetch(new URL('https://app.example/it'), { user: 'Ann', password: 'a,ü' }),
  };
}

test('a sign-in with a redirect, a new configuration, cookies and a logout', async () => {
  const { client, requests, fetch } = scripted(
    ...OPENING,
    redirect('https://eu.id.example/login'),
    info('da-status=success,from-PP=T1,ru=https://app.example/it', {
      passportconfig: ['ConfigVersion=2'],
      'set-cookie': ['sec=S; Secure'],
    }),
    configuration(2, 'https://eu.id.example/login'),
    RESOURCE,
    info('da-status=logout'),
    info('da-status=logout'),
  );
  expect(await fetch()).toBe('the invitation');
  await client.logOut();
  await client.logOut();
  const origin = 'OrgVerb=GET,OrgUrl=https://app.example/it';
  const Authorization = `Passport1.4 sign-in=ann%40id.example,pwd=a%2C%C3%BC,elapsed-time=0,${origin},ts=5,id=7`;
  expect(requests).toEqual([
    { url: 'https://app.example/it' },
    { url: 'https://id.example/' },
    { url: 'https://id.example/login', Authorization: `Passport1.4 tname=,${origin},id=7` },
    { url: 'https://id.example/login', Authorization },
    { url: 'https://eu.id.example/login', Authorization },
    { url: 'https://id.example/' },
    { url: 'https://app.example/it', Authorization: 'Passport1.4 from-PP=T1' },
    { url: 'https://eu.id.example/logout', Cookie: 'sec=S' },
    { url: 'https://eu.id.example/logout' },
  ]);
});

test.for([
  ['outside id.example', redirect('https://notid.example/login')],
  ['needs an https address', redirect('http://id.example/login')],
  ['not where it began', info('da-status=success,from-PP=T,ru=https://other.example/')],
  ['may have expired', info('da-status=success,from-PP=T'), challenge('id=7')],
  ['password is wrong', refusal('da-status=failed,srealm=id.example,prompt')],
  ['too many tries', refusal('da-status=failed-noretry,srealm=id.example')],
  ['does not answer as', refusal('da-status=failed,srealm=other.example')],
  ['too often', ...Array(7).fill(redirect('/login'))],
])('it stops with "%s", and sends nothing more', async ([words, ...answers]) => {
  const { requests, fetch } = scripted(...OPENING, ...answers);
  await expect(fetch()).rejects.toThrow(words);
  expect(requests).toHaveLength(OPENING.length + answers.length);
});
