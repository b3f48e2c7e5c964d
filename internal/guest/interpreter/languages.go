// Package interpreter holds the programs that run code with state in Python, Node and bash, and the protocol in which
// the guest talks to them. They need nothing in the image but the language.
package interpreter

import (
	"embed"
	"path"
	"strings"
	"syscall"
)

//go:embed python/*.py node/*.js bash/*.bash
var sources embed.FS

// Language says how to start an interpreter.
type Language struct {
	// Programs are the names under which an image may have the language, the preferred one first.
	Programs []string
	// Arguments have the program load its source from SourceDescriptor. They stay short, since ps shows them.
	Arguments []string
	// Interrupt is the signal that stops the code and keeps the interpreter.
	Interrupt syscall.Signal
	folder    string
	files     string
}

// Default is the language of code that names none.
const Default = "python"

// ByName finds a language.
func ByName(name string) (_ Language, known bool) {
	switch name {
	case "python":
		return Language{
			Programs:  []string{"python3", "python"},
			Arguments: []string{"-u", "-c", `exec(compile(open(5).read(), "<cynode>", "exec"), {})`},
			Interrupt: syscall.SIGINT,
			folder:    name,
			files:     "link.py pictures.py imports.py shell.py run.py",
		}, true
	case "node":
		return Language{
			Programs: []string{"node", "nodejs"},
			Arguments: []string{
				"--no-force-async-hooks-checks", // which would end Node once it has been stopped inside a timer's callback
				"-e", `new Function("require", require("fs").readFileSync(5, "utf8"))(require)`,
			},
			Interrupt: syscall.SIGINT,
			folder:    name,
			files:     "link.js interrupt.js rewrite.js run.js",
		}, true
	case "bash":
		// What an interactive shell says at its start goes to /dev/null.
		const start = `PROMPT_COMMAND='IFS= read -rd "" -u5 _cynode_code; eval "$_cynode_code"; eval "$_cynode_loop"' ` +
			`exec -a bash "$BASH" --norc --noediting +m -i 7>&2 2>/dev/null`
		return Language{
			Programs:  []string{"bash"},
			Arguments: []string{"-c", start},
			// After SIGINT, bash would go on if its child handled the signal. A trap for SIGINT cannot abandon the code.
			Interrupt: syscall.SIGURG,
			folder:    name,
			files:     "run.bash",
		}, true
	}
	return Language{}, false
}

// Source returns the program that serves the guest in this language.
func (l Language) Source() (source []byte) {
	for file := range strings.FieldsSeq(l.files) {
		part, _ := sources.ReadFile(path.Join(l.folder, file)) // it is embedded
		source = append(source, part...)
	}
	return source
}
