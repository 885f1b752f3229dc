/**
 * A relay client written from the specifications. It must import nothing from the product, or it
 * would share the product's misreadings. Each step of MS-GRVSSTPS 3.2 is a method, so that a test
 * can stop between two steps or get one wrong.
 */
import assert from 'node:assert/strict';
import { Connection } from './connection.ts';
import { dialLoopback } from './wire.ts';
import * as sstp from './commands.ts';
import * as tokens from './tokens.ts';

export class Client extends Connection {
  who;
  version;
  /** The relay's latest challenges, decrypted. */
  deviceChallenge;
  accountChallenge;
  attachId;
  #attachNonce;

  constructor({ relay, device, account, version = [1, 6], stream = dialLoopback(relay.port) }) {
    super(stream);
    this.who = { relay, device, account };
    this.version = version;
  }

  /** Sends Connect with no token, as a device that only sends does. */
  greet(fields = {}) {
    const { relay, device } = this.who;
    this.write(
      sstp.connect({ version: this.version, target: relay.url, sources: [device.url], ...fields }),
    );
    return this.take('ConnectResponse');
  }

  async connect() {
    const nonce = tokens.newNonce();
    const reply = await this.greet({ token: tokens.secConnect(this.who, nonce) });
    if (reply.token[2] === tokens.ID.Response) {
      this.deviceChallenge = tokens.checkConnectResponse(this.who, reply.token, nonce);
    }
    return reply;
  }

  authenticateDevice(nonce = this.deviceChallenge) {
    this.write(sstp.connectAuthenticate(tokens.secConnectAuthenticate(nonce)));
  }

  attach({ resource = this.who.relay.url, edit = (token) => token } = {}) {
    this.attachId = this.newId();
    this.#attachNonce = tokens.newNonce();
    const token = edit(tokens.secAttach(this.who, this.#attachNonce));
    this.write(sstp.attach(this.attachId, resource, this.who.account.url, token));
    return this.#attachResponse();
  }

  /** Gives the relay's refusal, or else its second AttachResponse. */
  async register(accountMessage, who = this.who) {
    const nonce = tokens.newNonce();
    this.write(
      sstp.register(this.attachId, tokens.secDeviceAccountRegister(who, nonce, accountMessage)),
    );
    const reply = await this.reply(this.attachId);
    if (reply.name !== 'RegisterResponse') return reply;
    this.deviceChallenge = tokens.checkRegisterResponse(who, reply.token, nonce);
    return this.#attachResponse();
  }

  authenticateAccount(accountNonce = this.accountChallenge, deviceNonce = this.deviceChallenge) {
    const token = tokens.secAttachAuthenticate(accountNonce, deviceNonce);
    this.write(sstp.attachAuthenticate(this.attachId, token));
    return this.reply(this.attachId);
  }

  registerIdentities(add, remove = [], who = this.who) {
    const id = this.newId();
    this.write(sstp.register(id, tokens.secIdentityRegister(who, add, remove)));
    return this.reply(id);
  }

  /** Authenticates an account, after whichever registration the relay asks for. */
  async signInAccount(account = this.who.account) {
    this.who = { ...this.who, account };
    let reply = await this.attach();
    const accountMessage = {
      [tokens.ID.RegistrationNeeded]: tokens.secAccountRegister,
      [tokens.ID.NewDeviceRegistrationNeeded]: tokens.secAccountOnNewDevice,
    }[reply.token?.[2]];
    if (accountMessage) reply = await this.register(accountMessage);
    assert.equal(reply.response ?? reply.reason, 'Ok');
    const last = await this.authenticateAccount();
    assert.equal(last.reason ?? last.response, 'NoReason');
  }

  async signIn(identities = []) {
    assert.equal((await this.connect()).response, 'Ok');
    if (this.deviceChallenge) this.authenticateDevice();
    await this.signInAccount();
    if (identities.length > 0) {
      assert.equal((await this.registerIdentities(identities)).name, 'RegisterResponse');
    }
    return this;
  }

  async #attachResponse() {
    const reply = await this.reply(this.attachId);
    if (reply.token?.[2] === tokens.ID.Response) {
      this.accountChallenge = tokens.checkAttachResponse(this.who, reply.token, this.#attachNonce);
    }
    return reply;
  }
}
