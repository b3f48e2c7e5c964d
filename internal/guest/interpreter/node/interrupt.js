// Interrupts. Code that waits is ended by the handler of SIGINT. Code that computes never lets that handler run, so
// a second thread stops it.

// running holds the number of the piece of code that runs, or 0, and then that of the last one that was stopped.
const running = new Int32Array(new SharedArrayBuffer(8));

function watchdog(running, descriptor) {
  const session = new (require('inspector').Session)();
  const interrupts = new (require('net').Socket)({ fd: descriptor, readable: true, writable: false });
  interrupts.on('data', () => {
    const number = Atomics.load(running, 0);
    if (number === 0 || Atomics.wait(running, 0, number, 200) !== 'timed-out') return;
    Atomics.store(running, 1, number);
    session.connectToMainThread();
    session.post('Runtime.terminateExecution', () => session.disconnect());
  });
}

new Worker(`(${watchdog})(require('worker_threads').workerData, ${INTERRUPTS})`, { eval: true, workerData: running })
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
