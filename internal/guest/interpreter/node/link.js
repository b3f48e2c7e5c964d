// The files of this folder are joined into one function, which runs in Node 18 or later. This one comes first.
'use strict';
const fs = require('fs');
const net = require('net');
const util = require('util');
const v8 = require('v8');
const vm = require('vm');
const childProcess = require('child_process');
const { Session } = require('inspector');
const { Worker } = require('worker_threads');
const { createRequire, syncBuiltinESMExports } = require('module');

const [REQUESTS, REPLIES, INTERRUPTS] = [3, 4, 6];
const setOwnImmediate = setImmediate; // interrupt.js replaces the global one

// Output must be in its pipe before the guest is told that the code is done.
for (const stream of [process.stdout, process.stderr]) stream._handle?.setBlocking(true);

// send writes one reply to the guest. protocol.go describes them.
function send(kind, payload = '') {
  const body = Buffer.from(payload);
  const reply = Buffer.concat([Buffer.from(`${kind} ${body.length}\n`), body]);
  for (let sent = 0; sent < reply.length; ) sent += fs.writeSync(REPLIES, reply, sent);
}

function onRequest(handle) {
  let parts = [];
  const requests = new net.Socket({ fd: REQUESTS, readable: true, writable: false });
  requests.on('data', (part) => {
    parts.push(part);
    if (part[part.length - 1] !== 0) return;
    const source = Buffer.concat(parts).toString().slice(0, -1);
    parts = [];
    // In a callback of its own, so that an interrupt cannot leave the socket half way through a read.
    setOwnImmediate(handle, source);
  });
  requests.on('end', () => process.exit());
}
