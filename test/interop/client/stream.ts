import { Duplex } from 'node:stream';

/** Makes an open virtual connection look like a socket, for a Connection to speak SSTP over. */
export function streamOver(link) {
  async function pump() {
    for (let bytes; (bytes = await link.receive());) stream.push(bytes);
    stream.destroy();
  }

  let pumping;
  const stream = new Duplex({
    read() {},
    write(bytes, _encoding, done) {
      link.send(bytes).then(() => done(), done);
      // Not sooner: the Polling request after the probe must carry data (MS-GRVHENC 3.6.5.2).
      pumping ??= pump().catch((error) => stream.destroy(error));
    },
    destroy(error, done) {
      link.route.close();
      done(error);
    },
  });
  return stream;
}
