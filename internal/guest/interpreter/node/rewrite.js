// Rewrites what the console cannot run: imports, and !command lines. Every line keeps its number.

const IMPORT = /^([ \t]*)import\b\s*(?:([\w$\s,*]*(?:\{[^}]*\})?)\s*from\s*)?(['"][^'"\n]+['"])(?:\s*with\s*(\{[^}]*\}))?/gm;
const SHELL_LINE = /^([ \t]*)!(([\w./-]+)(?:[ \t].*)?)$/gm;
const IMPORT_CALL = /(?<![\w$.])import(?=\s*\()/g;
const NOT_CODE = /\\.|`(?:\\[^]|[^\\`])*`|'(?:\\.|[^\\'\n])*'|"(?:\\.|[^\\"\n])*"|\/\/.*|\/\*[^]*?\*\//g;
const AsyncFunction = (async () => {}).constructor;

function compiles(source) {
  try {
    return Boolean(new AsyncFunction(source));
  } catch {
    return false;
  }
}

// replaceInCode replaces the matches that start outside strings and comments.
function replaceInCode(source, pattern, replacement) {
  let code;
  return source.replace(pattern, (match, ...groups) => {
    code ??= source.replace(NOT_CODE, (text) => '\0'.repeat(text.length));
    const replaced = code[groups[groups.length - 2]] === '\0' ? undefined : replacement(...groups);
    return replaced === undefined ? match : replaced + match.replace(/[^\n]/g, '');
  });
}

function declareImport(indent, clause = '', specifier, attributes) {
  const loaded = `await _import(${specifier}${attributes ? `, { with: ${attributes} }` : ''})`;
  const [, first, whole, named] = /^\s*([\w$]+)?\s*,?\s*(?:\*\s*as\s+([\w$]+)|\{([^}]*)\})?/.exec(clause.replace(/\/\/.*/g, ''));
  const names = [first && `default: ${first}`, named?.replace(/\s+as\s+/g, ': ')].filter(Boolean);
  const declarations = [whole, names.length > 0 && `{ ${names.join(', ')} }`].filter(Boolean);
  const statement = declarations.map((target) => `const ${target} = ${loaded};`).join(' ') || `void (${loaded});`;
  return indent + statement.replace(/\n/g, ' ');
}

function isProgram(name) {
  const places = name.includes('/') ? [name] : (process.env.PATH ?? '').split(':').map((folder) => `${folder}/${name}`);
  return ['cd', 'export', 'source'].includes(name) || places.some((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile());
}

function isVariable(name, source) {
  if (!/^[A-Za-z_]\w*$/.test(name)) return false;
  if (new RegExp(`\\b(let|const|var|function)\\s+${name}\\b`).test(source)) return true;
  try {
    return vm.runInThisContext(`typeof ${name}`) !== 'undefined';
  } catch {
    return true;
  }
}

function runShell(command) {
  const { status, signal } = childProcess.spawnSync(isProgram('bash') ? 'bash' : '/bin/sh', ['-c', command], { stdio: 'inherit' });
  if (signal && running[0] !== 0) throw new Error(`the command was ended by ${signal}`);
  if (status) console.error(`[exit code ${status}]`);
}

function rewriteImports(source) {
  return replaceInCode(replaceInCode(source, IMPORT, declareImport), IMPORT_CALL, () => '_import');
}

function rewrite(source) {
  if (/^\s*\{[^]*\}\s*$/.test(source) && compiles(`(${source})`)) source = `(${source})`; // an object, not a block
  const withCommands = (isCommand) =>
    rewriteImports(replaceInCode(source, SHELL_LINE, (indent, command, program) =>
      isCommand(program) ? `${indent};_runShell(${JSON.stringify(command)});` : undefined));
  if (source.search(SHELL_LINE) < 0) return rewriteImports(source);
  // "!test" is JavaScript too. It counts as a command if a program has that name and no variable does, or if
  // the code makes no sense otherwise.
  const readings = [(program) => isProgram(program) && !isVariable(program, source), () => false, () => true].map(withCommands);
  return readings.find(compiles) ?? readings[2];
}

Object.defineProperty(globalThis, '_runShell', { value: runShell });
Object.defineProperty(globalThis, '_import', { value: (specifier, options) => import(specifier, options) });
