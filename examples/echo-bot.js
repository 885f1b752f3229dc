// A bot that answers each message with its text. Run it with: node echo-bot.js SPID PORT
import { createHash } from 'node:crypto';
import { connect } from 'node:net';

const [spid, port] = process.argv.slice(2);
const [DATA, KEEP_ALIVE] = [2, 5];
const socket = connect(Number(port), '127.0.0.1');
let sequence = 0;
let input = Buffer.alloc(0);

function send(frameType, message) {
  const payload = Buffer.from(JSON.stringify(message) ?? '');
  const header = Buffer.of(0x69, frameType, 0, 0, 0, 0);
  header.writeUInt16BE(sequence++ & 0xffff, 2);
  header.writeUInt16BE(payload.length, 4);
  socket.write(Buffer.concat([header, payload]));
}

function handle({ type, sessionId, body }) {
  if (type === 'msg') send(DATA, { type, sessionId, body: { text: `You said: ${body.text}` } });
  if (type === 'error') console.error(body.code, body.message);
  if (type === 'loginresp' && body.status === 3) console.error('The password is wrong.');
  if (type === 'loginresp' && body.status === 2) {
    const text = body.challenge + spid + body.connId + process.env.FURROW_BOT_PASSWORD;
    send(DATA, {
      type: 'login',
      body: { spid, token: createHash('md5').update(text).digest('hex') },
    });
  }
}

socket.on('data', (bytes) => {
  input = Buffer.concat([input, bytes]);
  for (
    let end;
    input.length >= 6 && input.length >= (end = 6 + input.readUInt16BE(4));
    input = input.subarray(end)
  )
    if (input[1] === DATA) handle(JSON.parse(input.toString('utf8', 6, end)));
});
send(DATA, { type: 'login', body: { spid } });
setInterval(() => send(KEEP_ALIVE), 60_000).unref();
