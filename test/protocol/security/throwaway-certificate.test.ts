import { X509Certificate } from 'node:crypto';
import { fromBER } from 'asn1js';
import { expect, test } from 'vitest';
import { createThrowawayCertificate } from '../../../app/protocol/security/certificate.ts';

test('the certificate for direct links has no empty list of extensions', async () => {
  const { raw } = new X509Certificate((await createThrowawayCertificate()).certificatePem);
  const childrenOf = ({ valueBlock }) => valueBlock.value;
  const [signed] = childrenOf(fromBER(new Uint8Array(raw)).result);
  const [extensions] = childrenOf(childrenOf(signed).at(-1));
  expect(childrenOf(extensions)).toHaveLength(1);
});
