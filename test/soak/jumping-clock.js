/** Preloaded into a process, whose clock is then as far off as the file FURROW_CLOCK says, from each SIGUSR2 on. */
import { readFileSync } from 'node:fs';

const { now } = Date;
let offset = 0;
const read = () => (offset = Number(readFileSync(process.env.FURROW_CLOCK, 'utf8')));
read();
process.on('SIGUSR2', read);
Date.now = () => now() + offset;
