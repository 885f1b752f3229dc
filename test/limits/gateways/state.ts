import { onTestFinished } from 'vitest';
import { withState } from '../../../app/gateways/store/state.ts';
import { scratchFolder } from '../../support/scratch.ts';

/** The gateways' database, open until the test has finished. */
export function openState() {
  return new Promise((resolve, reject) => {
    let finish;
    const finished = new Promise((done) => (finish = done));
    const closed = withState(scratchFolder(), (state) => {
      resolve(state);
      return finished;
    }).catch(reject);
    onTestFinished(() => {
      finish();
      return closed;
    });
  });
}
