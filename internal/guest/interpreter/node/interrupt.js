// Interrupts. Code that waits is ended by the handler of SIGINT. Code that computes never lets that handler run, so
// a second thread stops it.

// running holds the number of the piece of code that runs, or 0; that of the last one that was stopped; and a count
// of the times that the main thread has answered the second.
const running = new Int32Array(new SharedArrayBuffer(12));

function watchdog(descriptor) {
  const { parentPort, workerData: running } = require('worker_threads');
  const session = new (require('inspector').Session)();
  const interrupts = new (require('net').Socket)({ fd: descriptor, readable: true, writable: false });
  let stopping = false;
  interrupts.on('data', () => {
    const [number, , answers] = running;
    parentPort.postMessage('Is the event loop turning?');
    if (stopping || Atomics.wait(running, 2, answers, 200) !== 'timed-out' || Atomics.load(running, 0) !== number) return;
    stopping = true;
    Atomics.store(running, 1, number);
    session.connectToMainThread();
    session.post('Runtime.terminateExecution', () => {
      session.disconnect();
      stopping = false;
    });
  });
}

new Worker(`(${watchdog})(${INTERRUPTS})`, { eval: true, workerData: running, execArgv: [] })
  .on('message', () => {
    Atomics.add(running, 2, 1);
    Atomics.notify(running, 2);
  })
  .on('error', () => {}); // without it, the guest kills code that does not stop

// A promise cannot be cancelled. Clearing the timers that interrupted code has set stops its sleeps and polls.
const cancellations = new Set();
const MAX_CANCELLATIONS = 10000;

function calledByRunningCode(wrapper) {
  const called = {};
  Error.captureStackTrace(called, wrapper);
  const [, caller = '', ...outer] = String(called.stack).split('\n');
  return !isLibraryFrame(caller) && [caller, ...outer].some((frame) => frame.includes(cellName(running[0])));
}

function cancelOnInterrupt(wrapper, cancel) {
  if (running[0] === 0 || !calledByRunningCode(wrapper)) return;
  if (cancellations.size === MAX_CANCELLATIONS) cancellations.delete(cancellations.values().next().value);
  cancellations.add(cancel);
}

function wrapTimer(owner, name, cancellable) {
  const original = owner[name];
  function wrapper(...args) {
    const [result, cancel] = cancellable(original(...args));
    cancelOnInterrupt(wrapper, cancel);
    return result;
  }
  owner[name] = Object.defineProperties(wrapper, Object.getOwnPropertyDescriptors(original));
}

wrapTimer(globalThis, 'setTimeout', (timer) => [timer, () => clearTimeout(timer)]);
wrapTimer(globalThis, 'setInterval', (timer) => [timer, () => clearInterval(timer)]);
wrapTimer(globalThis, 'setImmediate', (timer) => [timer, () => clearImmediate(timer)]);
wrapTimer(require('timers/promises'), 'setTimeout', (promise) => {
  let cancelled = false;
  return [promise.then((value) => (cancelled ? new Promise(() => {}) : value)), () => (cancelled = true)];
});
syncBuiltinESMExports();
