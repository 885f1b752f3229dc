/** What has been learned about the routes to one relay: which won on each network, and which die as soon as they open. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Database } from '../../storage/database.ts';
import { Setting } from '../../storage/settings.ts';
import { keyOf } from '../../transport/ladder/routes.ts';
import type { Route } from '../../transport/ladder/routes.ts';
import { currentNetwork } from './current-network.ts';

const REMEMBERED_NETWORKS = 256;
const DISTRUST_MS = 5 * 60_000;

/** Pairs of a situation and its winner, the latest last. */
const WINNERS = new Setting('winning routes', z.array(z.tuple([z.string(), z.string()])));

/** Hashed, so that the profile holds no list of where its user has been. */
function situationOf(pin: string, routes: Route[]): string {
  return createHash('sha256')
    .update([pin, currentNetwork(), ...routes.map(keyOf)].join('\n'))
    .digest('base64');
}

export class RouteMemory {
  readonly #database: Database;
  readonly #pin: string;
  readonly #distrustedUntil = new Map<string, number>();

  constructor(database: Database, pin: string) {
    this.#pin = pin;
    this.#database = database;
  }

  async winnerAmong(routes: Route[]): Promise<Route | undefined> {
    const winner = new Map(await WINNERS.read(this.#database.reader)).get(
      situationOf(this.#pin, routes),
    );
    return routes.find((route) => keyOf(route) === winner);
  }

  async remember(winner: Route, routes: Route[]): Promise<void> {
    if ((await this.winnerAmong(routes)) === winner) return;
    const situation = situationOf(this.#pin, routes);
    await this.#database.transaction(async (sql) => {
      const others = (await WINNERS.read(sql))?.filter(([each]) => each !== situation) ?? [];
      await WINNERS.write(sql, [
        ...others.slice(1 - REMEMBERED_NETWORKS),
        [situation, keyOf(winner)],
      ]);
    });
  }

  distrust(route: Route): void {
    this.#distrustedUntil.set(keyOf(route), performance.now() + DISTRUST_MS);
  }

  trustAll(): void {
    this.#distrustedUntil.clear();
  }

  readonly isTrusted = (route: Route): boolean =>
    (this.#distrustedUntil.get(keyOf(route)) ?? 0) <= performance.now();
}
