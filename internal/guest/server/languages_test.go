package server

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestPythonRunsAsInANotebook(t *testing.T) {
	n := newNotebook(t, "python")
	// The interpreter's own imports must not find this.
	expect.NoError(t, os.WriteFile(filepath.Join(n.guest.workdir, "tokenize.py"), []byte("1/0"), 0o600))
	n.expectSteps(
		"x = 20\nprint('set')", "set",
		"x + 1", "= 21",
		"_ * 2", "= 42",
		"x;", "",
		"'é' + '\\0'", `= 'é\x00'`,
		"[name for name in dir() if name[0] != '_']", "= ['x']",
		"x = = 1", "SyntaxError (exited 1)",
		"import sys; sys.exit(3)", "SystemExit (exited 3)",
		"exit()", "",
		"input()", "EOFError (exited 1)",
		"class Odd:\n  def __repr__(self): raise KeyError\nOdd()", "KeyError (exited 1)",
		"import asyncio\nawait asyncio.sleep(0, x)", "= 20",
		"task = asyncio.ensure_future(asyncio.sleep(0, 'kept'))\nawait asyncio.sleep(0)", "",
		"asyncio.run(asyncio.sleep(0, 'own loop'))", "= 'own loop'",
		"await task", "= 'kept'",
		"!echo {x} {print} ${HOME:+home}\nfor i in (1, 2):\n  !echo it\\'s \\\n {i}", "20 {print} home it's 1 it's 2",
		"s = '''\n!kept\n'''\nb = (1\n!= 2)\nlines = !echo a; echo b\ns, b, lines", `= ('\n!kept\n', True, ['a', 'b'])`,
		"%matplotlib inline\n!mkdir lib\n%cd lib\n!basename $(pwd)", "lib",
		"sys.path.append('later')\nimport fresh", "ModuleNotFoundError (exited 1)",
		"!mkdir later; echo 'y = 7' > later/fresh.py\nimport fresh\nfresh.y", "= 7",
		"import multiprocessing\ndef square(a): return a * a\nwith multiprocessing.Pool(2) as p: z = p.map(square, [2, 3])\nz", "= [4, 9]",
		"import os\nif os.fork(): os.wait()", "",
		"os.system('ls /proc/self/fd')", sh(t, n.client, "ls /proc/self/fd")+" = 0",
		"\uFEFFprint('as saved')\r\n!echo on Windows\r\nx\r", "as saved on Windows = 20",
		"  if x:\n    print('indented')", "indented",
		"from __future__ import annotations", "",
		"def typed(a: Unknown): pass\nd = {'a': 5}\n!echo {d['a']}", "5",
		"task = asyncio.create_task(asyncio.sleep(0, 'made'))", "",
		"await task", "= 'made'",
		"_ = str\n1", "= 1",
		"_(2)", "= '2'",
		"from unittest import mock\nmock.patch('os.getpid').start(); mock.patch('os.read').start();", "",
		"x", "= 20",
	)
}

func TestAPythonTracebackShowsOnlyTheUsersCode(t *testing.T) {
	n := newNotebook(t, "python")
	expect.NoError(t, os.WriteFile(filepath.Join(n.guest.workdir, "own.py"), []byte("import json\ndef read(): json.loads('{')\n"), 0o600))
	n.run("import own\nasync def load():\n  own.read()")
	raised := n.run("!true\ntry:\n  await load()\nexcept ValueError as e:\n  raise KeyError('why') from e").Outcome.Exception
	expect.Equal(t, "name and message", raised.Name+" "+raised.Message, "KeyError 'why'")
	places := regexp.MustCompile(`File "(.*)", line (\d+).*\n *(.*)`).FindAllStringSubmatch(raised.Traceback, -1)
	var shown []string
	for _, place := range places {
		shown = append(shown, filepath.Base(place[1])+":"+place[2]+" "+place[3])
	}
	expect.Equal(t, "frames", strings.Join(shown, "\n"), "<cell 2>:3 await load()\n<cell 1>:3 own.read()\n"+
		"own.py:2 def read(): json.loads('{')\n<cell 2>:5 raise KeyError('why') from e")
}

func TestPythonKeepsItsStateWhenInterrupted(t *testing.T) {
	n := newNotebook(t, "python")
	n.run("import asyncio, signal, time\nx = 1\nsignal.signal(signal.SIGINT, signal.SIG_DFL)")
	n.expectInterrupted("go KeyboardInterrupt (killed 130)",
		"print('go')\nwhile True: pass",
		"print('go'); time.sleep(600); print('no')",
		"print('go'); await asyncio.sleep(600); print('no')",
		"!echo go; exec sleep 600\nprint('no')",
	)
	alarm := n.start("def late(*_): raise TimeoutError\nsignal.signal(signal.SIGUSR1, late); import os; os.getpid()")
	expect.NoError(t, syscall.Kill(expect.Value(strconv.Atoi(n.await(alarm).Outcome.Value))(t), syscall.SIGUSR1))
	n.awaitLateOutput(alarm)
	n.expectSteps("await asyncio.sleep(0)\nx, len(asyncio.all_tasks(asyncio.get_event_loop()))", "= (1, 0)")
}

func TestNodeRunsAsInANotebook(t *testing.T) {
	n := newNotebook(t, "node")
	n.expectSteps(
		"const x = 20; let y = 1; console.log('set')", "set",
		"x + y", "= 21",
		"const x = 5; x", "= 5",
		"{ a: [1n, null] }", "= { a: [ 1n, null ] }",
		"await Promise.resolve(x)", "= 5",
		"async function main() { await 0; console.log('in'); return 7 }\nmain()", "in = 7",
		"Promise.reject(new RangeError('r'))", "RangeError (exited 1)",
		"throw 5", "Thrown (exited 1)",
		"let = = 3", "SyntaxError (exited 1)",
		"const fs = require('fs'); fs.writeFileSync('own.mjs', 'export default 3; export const a = 4')", "",
		"import d, {\n a as b } from './own.mjs'\nimport * as path from 'node:path';\n[d, b, path.sep]", "= [ 3, 4, '/' ]",
		"(await import('./own.mjs')).a", "= 4",
		"!echo hi\n!ls -d /\n3", "hi / = 3",
		"const test = 0;\n!test", "= true",
		"`\n!echo no\nimport a from 'b'\n`.length + 'import(1)'", "= '28import(1)'",
		"await new Promise(() => setImmediate(() => { throw new URIError('in a callback') }))", "URIError (exited 1)",
		"'`'.replace(/`/g, '') + `\nimport a from 'b';`.trim()", `= "import a from 'b';"`,
		"`${[1].map((n) => `import(${n})`)}` + /import(.*)/.test('import x') + { import() { return 1 } }.import()", "= 'import(1)true1'",
		"import os from 'os'; import { sep } from 'path'; os.EOL + sep", `= '\n/'`,
		"var _ = String; 1", "= 1",
		"_(2)", "= '2'",
		"await require('util').promisify(setTimeout)(1, x)", "= 5",
	)
	n.run("function read() {\n  return fs.readFileSync('/absent')\n}")
	raised := n.run("!true\nread()").Outcome.Exception
	frames := regexp.MustCompile(`at .*\d\)?`).FindAllString(raised.Traceback, -1)
	expect.Equal(t, "frames", strings.Join(frames, ", "), "at read (<cell-23>:2:13), at <cell-24>:2:1")
	expect.Contains(t, raised.Message, "ENOENT")
	expect.Equal(t, "bytes written", n.run("process.stdout.write('x'.repeat(1e6))").Next[wire.Stdout], 1e6)
}

func TestNodeKeepsItsStateWhenInterrupted(t *testing.T) {
	n := newNotebook(t, "node")
	n.run("let ticks = 0, own = 0; const sleep = (ms) => new Promise((done) => setTimeout(done, ms));" +
		"void (async () => { for (;;) { await sleep(1); own++ } })()")
	n.expectInterrupted("go Interrupted (killed 130)",
		"console.log('go'); for (;;) {}",
		"await sleep(1); console.log('go'); for (;;) {}",
		"console.log('go'); await new Promise(() => {})",
		"await new Promise(() => setTimeout(() => { console.log('go'); for (;;) {} }, 1))",
		"console.log('go'); for (;;) { await sleep(1); ticks++ }",
	)
	n.awaitLateOutput(n.start("void setTimeout(() => { console.log('busy'); for (;;) {} }, 1)"))
	expect.Equal(t, "the state is lost behind a busy callback", n.signal(n.start("await sleep(1e6)"), syscall.SIGKILL).Outcome.StateLost, false)
	n.expectSteps(
		"require('v8').setFlagsFromString('--expose-gc'); require('vm').runInNewContext('gc')()", "",
		"const before = [ticks, own]; await sleep(20); ticks === before[0]", "= true",
	)
}

func TestBashRunsAsAtAPrompt(t *testing.T) {
	n := newNotebook(t, "bash")
	n.expectSteps(
		"x=1; declare -A m=([a]=b); f() { echo in; false; echo on; }; cd /", "",
		`echo $x ${m[a]} $PWD $#; f`, "1 b / 0 in on",
		"false", "(exited 1)",
		"set -euo pipefail; f; echo no", "in (exited 1)",
		"false; echo $UNSET goes on", "goes on",
		"set -e; false || echo a; if false; then :; fi; for i in 1 2; do (exit 3); echo no; done; echo no", "a (exited 3)",
		"g() { while :; do exit 5; done; echo no; }; g; echo no", "(exited 5)",
		"echo a; exit; echo no", "a",
		"cd \"$OLDPWD\"; echo kept >file; set -e; false; { echo no; } >file", "(exited 1)",
		"cat file; for i in 1 2; do [ -d $i ] || exit 2; done", "kept (exited 2)",
		"set -e; trap 'echo failed $?' ERR; for ((i = 0; i < 2; i++)); do (exit 7); done; echo no", "failed 7 (exited 7)",
		": ${UNSET:?}; echo no", "(exited 1)",
		"readonly code=5; alias say='echo said'", "",
		"say $x; yes | head -n 1", "said 1 y",
		"if then", "(exited 2)",
		"break", "",
		"cat; !echo hi\ncat <<E\n!kept\nE", "hi !kept",
		"exec 3>/dev/null 4>&3 5>&3; exec 3>&- 4>&- 5>&-; ls /proc/self/fd", sh(t, n.client, "ls /proc/self/fd"),
	)
	expect.Equal(t, "standard error", string(n.run("echo own >&2; exit 1").Streams[wire.Stderr]), "own\n")
	n.expectInterrupted("go (killed 130)",
		"echo go; while :; do :; done; echo no",
		"h() { sh -c 'echo go; exec sleep 600'; echo no; }; for i in 1 2; do h; echo no; done",
		"sleep 600 & echo go; wait; echo no",
		"sh -c 'trap exit INT; echo go; while :; do :; done'; echo no",
	)
	n.expectSteps("echo $x", "1")
}
