// Runs each piece of code as a browser's console would, which allows top-level await and a second `const x`.

const session = new Session();
session.connect();
let count = 0;
let lastValue;

const cellName = (number) => `<cell-${number}>`;
const isLibraryFrame = (line) => /^\s+at /.test(line) && (!/<cell-\d+>|[ (](file:\/\/)?\//.test(line) || line.includes('/node_modules/'));

// The inspector gives handles to values. Calling this function with one gives the value itself.
let passed;
globalThis._pass = (value) => void (passed = value);
let passer;
session.post('Runtime.evaluate', { expression: '_pass' }, (_, { result }) => (passer = result.objectId));
delete globalThis._pass;

function valueOf({ objectId, value, unserializableValue }) {
  if (!objectId && !unserializableValue) return value;
  const call = { objectId: passer, functionDeclaration: 'function (v) { this(v) }', arguments: [{ objectId, unserializableValue }] };
  session.post('Runtime.callFunctionOn', call);
  session.post('Runtime.releaseObjectGroup', { objectGroup: 'cell' });
  return passed;
}

function isPicture(value) {
  return util.types.isUint8Array(value) && /^(89504e47|ffd8ff)/.test(Buffer.from(value.subarray(0, 4)).toString('hex'));
}

const isError = (value) => util.types.isNativeError(value) || value instanceof Error;

function describe(error) {
  const traceback = util
    .inspect(error)
    .replace(/^\s+at .*?( \{)?$/gm, (frame, opensProperties = '') => (isLibraryFrame(frame) ? `\0${opensProperties}` : frame))
    .replace(/\n(\0|\s+\.\.\. \d+ lines matching.*)/g, '');
  if (!isError(error)) return { name: 'Thrown', message: traceback, traceback };
  return { name: String(error.name), message: String(error.message), traceback };
}

function sendError(error, place = '') {
  const { name, message, traceback } = describe(error);
  send('exception', name);
  send('message', message);
  send('traceback', traceback + place);
  return 1;
}

function sendValue(value) {
  if (value === undefined) return 0;
  if (isPicture(value)) send('picture', value);
  if (globalThis._ === lastValue) globalThis._ = lastValue = value; // unless the code has its own, as for lodash
  send('value', isError(value) ? describe(value).traceback : util.inspect(value, { depth: 4, maxStringLength: Infinity }));
  return 0;
}

// finish reports how a piece of code ended, unless an interrupt has done so.
function finish(number, report) {
  if (running[0] !== number) return;
  let exitCode = 1;
  try {
    exitCode = report();
  } catch (error) {
    send('exception', 'Error');
    send('message', `the result cannot be shown: ${error?.message}`);
  }
  Atomics.store(running, 0, 0);
  cancellations.clear();
  send('done', String(exitCode));
}

// Node 22 crashes if the promise of an evaluation is collected before it settles, as that of interrupted code would
// be. It is the first promise that the evaluation makes.
const unsettled = new Map();

function holdNextPromise(number) {
  const stop = v8.promiseHooks.onInit((promise) => {
    unsettled.set(number, promise);
    stop();
  });
  return stop;
}

function evaluate(source) {
  const number = ++count;
  const fail = (error, place) => finish(number, () => sendError(error, place));
  Atomics.store(running, 0, number);
  send('begun');
  const expression = `${rewrite(source)}\n//# sourceURL=${cellName(number)}`;
  const stopHolding = holdNextPromise(number);
  session.post('Runtime.evaluate', { expression, replMode: true, objectGroup: 'cell' }, (failure, answer) => {
    unsettled.delete(number);
    if (running[0] !== number || (failure && running[1] === number)) return;
    if (failure) return fail(new Error(failure.message));
    const { exception, lineNumber, columnNumber } = answer.exceptionDetails ?? {};
    if (exception) {
      const error = valueOf(exception);
      const unplaced = exception.className === 'SyntaxError' && !String(error.stack).includes('<cell-');
      return fail(error, unplaced ? `\n    at ${cellName(number)}:${lineNumber + 1}:${columnNumber + 1}` : '');
    }
    const value = valueOf(answer.result);
    // Code often ends by calling an async main function.
    if (util.types.isPromise(value)) value.then((awaited) => finish(number, () => sendValue(awaited)), fail);
    else finish(number, () => sendValue(value));
  });
  stopHolding();
}

process.on('SIGINT', () => {
  for (const cancel of cancellations) cancel();
  if (running[0] !== 0) finish(running[0], () => sendError(Object.assign(new Error('the code was interrupted'), { name: 'Interrupted' })));
});
// A failure in a callback would end a script. Here it ends only the code that made the callback, if that still runs.
process.on('uncaughtException', (error) => {
  if (running[0] !== 0 && String(error?.stack).includes(cellName(running[0]))) finish(running[0], () => sendError(error));
  else console.error('Uncaught', describe(error).traceback);
});

globalThis.require = createRequire(`${process.cwd()}/`);
onRequest(evaluate);
