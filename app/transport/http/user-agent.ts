/** Furrow goes under its own name, so that an administrator can tell its requests. */
import type { HeaderList } from '../../protocol/encapsulation/http.ts';
import { PRODUCT_VERSION } from '../../runtime/product.ts';

export const USER_AGENT: HeaderList[number] = [
  'User-Agent',
  `Mozilla/4.0 (compatible; Furrow ${PRODUCT_VERSION})`,
];
