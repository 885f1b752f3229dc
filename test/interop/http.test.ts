/** MS-GRVHENC. Its three groups of tests run from one file so that they share one relay. */
import { describe } from 'vitest';
import { testExchange } from './http/exchange.ts';
import { testFaults } from './http/faults.ts';
import { testFormat } from './http/format.ts';
import { sharedRelay } from './relay.ts';

const relay = sharedRelay();

describe('exchange', () => testExchange(relay));
describe('format', () => testFormat(relay));
describe('faults', () => testFaults(relay));
