// Rewrites what the console cannot run: imports, and !command lines. Every line keeps its number.

const IMPORT = /\bimport\b\s*(?:([\w$\s,*]*(?:\{[^}]*\})?)\s*from\s*)?(['"][^'"\n]+['"])(?:\s*with\s*(\{[^}]*\}))?/;
const IMPORT_CALL = /\bimport(?=\s*\()/;
const SHELL_LINE = /(?<=^[ \t]*)!(([\w./~-]+)(?:[ \t].*)?)$/;
const SPECIAL = new RegExp([IMPORT, IMPORT_CALL, SHELL_LINE].map((pattern) => `(?:${pattern.source})`).join('|'), 'gm');

function syntaxErrorOf(source) {
  try {
    new vm.Script(`async () => {${source}\n}`);
  } catch (error) {
    return error.message;
  }
}

// V8 itself says what may come after some code: it complains of a reserved word only outside strings, comments and
// regular expressions, and where that is not a property's name.
const expressionMayFollow = (code) => syntaxErrorOf(`${code}enum()`) === 'Unexpected reserved word';
const statementMayFollow = (code) => expressionMayFollow(`${code}debugger;`);

function declareImport(clause = '', specifier, attributes) {
  const loaded = `await _import(${specifier}${attributes ? `, { with: ${attributes} }` : ''})`;
  const [, first, whole, named] = /^\s*([\w$]+)?\s*,?\s*(?:\*\s*as\s+([\w$]+)|\{([^}]*)\})?/.exec(clause.replace(/\/\/.*/g, ''));
  const names = [first && `default: ${first}`, named?.replace(/\s+as\s+/g, ': ')].filter(Boolean);
  const declarations = [whole, names.length > 0 && `{ ${names.join(', ')} }`].filter(Boolean);
  const statement = declarations.map((target) => `const ${target} = ${loaded};`).join(' ') || `void (${loaded});`;
  return statement.replace(/\n/g, ' ');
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

function rewriteWith(source, isCommand) {
  let done = '';
  let end = 0;
  SPECIAL.lastIndex = 0;
  for (let found; (found = SPECIAL.exec(source)); ) {
    const [match, clause, specifier, attributes, command, program] = found;
    const before = done + source.slice(end, found.index);
    let replaced;
    if (command) replaced = isCommand(program) && statementMayFollow(before) && `;_runShell(${JSON.stringify(command)});`;
    else if (specifier) replaced = statementMayFollow(before) && declareImport(clause, specifier, attributes);
    else replaced = expressionMayFollow(before) && '_import';
    if (replaced) [done, end] = [before + replaced + match.replace(/[^\n]/g, ''), SPECIAL.lastIndex];
    else SPECIAL.lastIndex = found.index + 1;
  }
  return done + source.slice(end);
}

function rewrite(source) {
  if (/^\s*\{[^]*\}\s*$/.test(source) && !syntaxErrorOf(`(${source})`)) source = `(${source})`; // an object, not a block
  // "!test" is JavaScript too. It counts as a command if a program has that name and no variable does, or if the
  // code makes no sense otherwise.
  const likely = rewriteWith(source, (program) => isProgram(program) && !isVariable(program, source));
  return /^\s*!/m.test(likely) && syntaxErrorOf(likely) ? rewriteWith(source, () => true) : likely;
}

Object.defineProperty(globalThis, '_runShell', { value: runShell });
Object.defineProperty(globalThis, '_import', { value: (specifier, options) => import(specifier, options) });
