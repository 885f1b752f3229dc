/** Members of a relay that speak bare SSTP, without a profile. They are written into its database, since registering is slow. */
import { randomBytes, X509Certificate } from 'node:crypto';
import { identityUrlOf, newAccountUrl, newDeviceUrl } from '../../app/protocol/addressing/urls.ts';
import { relayKeyOf } from '../../app/protocol/security/certificate.ts';
import { RelayStore } from '../../app/relay/admin/relay-store.ts';

export async function seedMembers(team, count) {
  const store = await RelayStore.open(team.data);
  const relayKey = relayKeyOf(new X509Certificate(store.configuration.certificatePem).raw);
  const principal = (url) => ({ url, secretKey: randomBytes(24), publicKeys: Buffer.alloc(600) });
  const members = Array.from({ length: count }, () => ({
    relayUrl: store.url,
    relayKey,
    endpoint: store.endpoint,
    device: principal(newDeviceUrl()),
    account: principal(newAccountUrl()),
    identityUrls: [identityUrlOf(randomBytes(32))],
  }));
  await store.database.transaction(async (sql) => {
    for (const kind of ['account', 'device'])
      await sql.insertMany(
        `INSERT INTO ${kind}s (url, secret_key, public_keys)`,
        members.map((each) => Object.values(each[kind])),
      );
    await sql.insertMany(
      'INSERT INTO account_devices',
      members.map(({ account, device }) => [account.url, device.url]),
    );
    await sql.insertMany(
      'INSERT INTO identities',
      members.map(({ account, identityUrls }) => [identityUrls[0], account.url, 1]),
    );
  });
  await store.close();
  return members;
}
