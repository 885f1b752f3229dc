/** FURROW_FUZZ_INPUTS and FURROW_SEED make it longer, or different. */
import { expect, onTestFinished, test } from 'vitest';
import { BotError } from '../../app/gateways/bots/messages.ts';
import { Fault } from '../../app/protocol/management/soap.ts';
import { MalformedError } from '../../app/protocol/wire/reader.ts';
import { seeded } from '../support/seeded.ts';
import { DAILY_TARGETS } from './daily-targets.ts';
import { GATEWAY_TARGETS } from './gateway-targets.ts';
import { GROUP_TARGETS } from './group-targets.ts';
import { PROXY_TARGETS } from './proxy-targets.ts';
import { REPAIR_TARGETS } from './repair-targets.ts';
import { STATEMENT_TARGETS } from './statement-targets.ts';
import { TARGETS as CORE_TARGETS } from './targets.ts';
import { WEB_TARGETS } from './web-targets.ts';

const TARGETS = {
  ...CORE_TARGETS,
  ...GATEWAY_TARGETS,
  ...WEB_TARGETS,
  ...STATEMENT_TARGETS,
  ...PROXY_TARGETS,
  ...GROUP_TARGETS,
  ...REPAIR_TARGETS,
  ...DAILY_TARGETS,
};

const INPUTS = Number(process.env.FURROW_FUZZ_INPUTS ?? 3000);
const SEED = Number(process.env.FURROW_SEED ?? 2492);
const MOST_ALLOCATED_BYTES = 128 * 1024;
const EDGES = [0, 1, 0x7f, 0x80, 0xfe, 0xff, ...Buffer.from('\r\n%&<>"-,:')];

function damage(input, other, { below, oneOf }) {
  const at = below(input.length + 1);
  const [before, after] = [input.subarray(0, at), input.subarray(at)];
  const length = 1 + below(oneOf([2, 4, 40]));
  const middles = [
    () => [Buffer.of(below(256)), after.subarray(1)],
    () => [Buffer.of((after[0] ?? 0) ^ (1 << below(8))), after.subarray(1)],
    () => [Buffer.alloc(length, oneOf(EDGES)), after.subarray(length)],
    () => [Buffer.alloc(length, oneOf(EDGES)), after],
    () => [after.subarray(length)],
    () => [...Array(1 + below(30)).fill(after.subarray(0, length)), after],
    () => [other.subarray(below(other.length))],
    () => [],
  ];
  return Buffer.concat([before, ...oneOf(middles)()]);
}

/** Gives the size of the largest buffer that has been made since. */
function watchAllocations() {
  let largest = 0;
  for (const name of ['alloc', 'allocUnsafe']) {
    const original = Buffer[name];
    Buffer[name] = (size, ...rest) => {
      largest = Math.max(largest, size);
      return original(size, ...rest);
    };
    onTestFinished(() => void (Buffer[name] = original));
  }
  return () => largest;
}

test.for(Object.keys(TARGETS))(
  `%s: ${INPUTS} damaged inputs each give a value or a typed error`,
  { timeout: 60_000 + INPUTS * 2 },
  async (name) => {
    const cases = await TARGETS[name]();
    for (const { seed, parse } of cases) await parse(seed);
    const random = seeded(SEED);
    const largest = watchAllocations();
    let refused = 0;
    for (let count = 0; count < INPUTS; count += 1) {
      const { seed, parse } = random.oneOf(cases);
      let input = seed;
      for (let left = random.oneOf([1, 1, 2, 6]); left > 0; left -= 1)
        input = damage(input, random.oneOf(cases).seed, random);
      try {
        await parse(input);
      } catch (cause) {
        if (![MalformedError, Fault, BotError].some((type) => cause instanceof type))
          throw new Error(`Input ${input.toString('hex')}`, { cause });
        refused += 1;
      }
    }
    expect(largest()).toBeLessThan(MOST_ALLOCATED_BYTES);
    expect(refused / INPUTS).toSatisfy((share) => share > 0.1 && share < 1);
  },
);
