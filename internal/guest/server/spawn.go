package server

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/internal/guest/rawsock"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

const defaultPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// stdio holds a command's stdin, stdout and stderr: both the child's descriptors and the guest's ends.
type stdio struct {
	child    []int
	input    *rawsock.Conn
	output   [2]*rawsock.Conn
	terminal bool
}

// pipe adds a pipe to the child's descriptors and returns the guest's end. Only the guest's end is non-blocking.
func (s *stdio) pipe(childEnd int) (*rawsock.Conn, error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return nil, err
	}
	s.child = append(s.child, ends[childEnd])
	// After su or sudo, a program could not otherwise open /dev/stdout. Only its own processes can name the pipe.
	_ = unix.Fchmod(ends[childEnd], 0o666)
	if _, err := unix.FcntlInt(uintptr(ends[1-childEnd]), unix.F_SETFL, unix.O_NONBLOCK); err != nil {
		return nil, errors.Join(err, unix.Close(ends[1-childEnd]))
	}
	return rawsock.New(ends[1-childEnd]), nil
}

func (s *stdio) openPipes(withInput bool) (err error) {
	if withInput {
		s.input, err = s.pipe(0)
	} else if null, openErr := unix.Open(os.DevNull, unix.O_RDONLY|unix.O_CLOEXEC, 0); openErr == nil {
		s.child = append(s.child, null)
	} else {
		err = openErr
	}
	for stream := 0; stream < len(s.output) && err == nil; stream++ {
		s.output[stream], err = s.pipe(1)
	}
	return err
}

func (s *stdio) closeChild() {
	for _, fd := range s.child {
		_ = unix.Close(fd)
	}
}

func (s *stdio) closeOwn() {
	for _, conn := range []*rawsock.Conn{s.input, s.output[0], s.output[1]} {
		if conn != nil {
			_ = conn.Close()
		}
	}
}

// start runs the command that req describes, unless its ID is known: a repeated request
// never runs it twice. open provides its descriptors.
func (all *commands) start(req *wire.Request, open func(*stdio) error) (cmd *command, fresh bool, err error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if known, err := all.admit(req); known != nil || err != nil {
		return known, false, err
	}
	user, err := runnerFor(req.User)
	if err != nil {
		return nil, false, err
	}
	cmd = &command{
		id:             req.ExecID,
		status:         specs.StatusRunning,
		ended:          make(chan struct{}),
		startedAt:      time.Now(),
		alone:          !all.reapLocked(),
		oomKillsBefore: all.oom.kills(),
		restricted:     all.disk.restricted,
	}
	// The user must own the terminal, and its rights decide which program and which folder can be used.
	if refusal := actAs(user.identity, func() { err = all.spawn(cmd, req, user, open) }); refusal != nil {
		return nil, false, specs.Errorf(specs.CodeInvalidArgument, "user: %v", refusal)
	} else if err != nil {
		return nil, false, err
	}
	all.remember(cmd)
	return cmd, true, nil
}

func (all *commands) spawn(cmd *command, req *wire.Request, user runner, open func(*stdio) error) (err error) {
	var files stdio
	defer files.closeChild()
	if err = open(&files); err == nil {
		cmd.tree, err = all.fork(req, user, &files)
	}
	if err == nil {
		all.watch(cmd, req, &files)
		return nil
	}
	files.closeOwn()
	if err = explainSpawn(cmd, req, err); err == nil {
		all.kept += cmd.size()
	}
	return err
}

func (all *commands) watch(cmd *command, req *wire.Request, files *stdio) {
	for _, other := range all.byPID {
		other.alone = false
	}
	all.byPID[cmd.tree.leader] = cmd
	if cmd.hosts == nil {
		all.count(cmd, req.Timeout)
	}
	all.keepSampling()
	all.keepBraking()
	cmd.stdin, cmd.stdinOpen, cmd.pipes = files.input, req.StdinOpen, files.output
	if cmd.terminal = files.terminal; req.Op == wire.OpFollow || req.Op == wire.OpTerminal {
		cmd.pacer = new(pacer)
	}
	for stream, pipe := range cmd.pipes {
		if pipe != nil {
			cmd.writing[stream] = true
			go all.pump(cmd, stream)
		}
	}
}

func (all *commands) fork(req *wire.Request, user runner, files *stdio) (tree, error) {
	env := maps.Clone(all.env)
	if _, ok := env["PWD"]; ok {
		env["PWD"] = req.Path
	}
	maps.Copy(env, user.env)
	maps.Copy(env, req.Env)
	attr := &syscall.ProcAttr{Dir: req.Path, Sys: &syscall.SysProcAttr{Setsid: true, Setctty: files.terminal}}
	attr.Sys.Credential = user.credential()
	if isWorkdir(req.Path) {
		attr.Dir = ""
	}
	for _, name := range slices.Sorted(maps.Keys(env)) {
		attr.Env = append(attr.Env, name+"="+env[name])
	}
	for _, fd := range files.child {
		attr.Files = append(attr.Files, uintptr(fd))
	}
	program, err := lookPath(req.Argv[0], req.Path, env)
	if err != nil && req.Shell { // a command's own PATH need not have its shell
		program, err = lookPath(req.Argv[0], req.Path, nil)
	}
	if err != nil {
		return tree{}, err
	}
	mark := all.marks.next()
	defer all.marks.unmark()
	tag := all.marks.tags.next(mark, all.byPID)
	defer all.oom.preferChildren()()
	pid, err := syscall.ForkExec(program, req.Argv, attr)
	return tree{leader: pid, mark: mark, tag: tag, marks: &all.marks}, err
}

// isWorkdir reports whether a command can inherit its folder from the guest. As after sudo -u, it then starts there
// even if its user may not enter it, which is usual where the workdir is another user's home.
func isWorkdir(path string) bool {
	workdir, err := unix.Getwd()
	return err == nil && workdir == path
}

func lookPath(name, dir string, env map[string]string) (string, error) {
	if strings.Contains(name, "/") {
		return name, nil
	}
	path, ok := env["PATH"]
	if !ok {
		path = defaultPath
	}
	for folder := range strings.SplitSeq(path, ":") {
		if !filepath.IsAbs(folder) {
			folder = filepath.Join(dir, folder)
		}
		candidate := filepath.Join(folder, name)
		if info, err := os.Stat(candidate); err == nil && !info.IsDir() && unix.Access(candidate, unix.X_OK) == nil {
			return candidate, nil
		}
	}
	return "", syscall.ENOENT
}

// explainSpawn returns the error for a command that could not start. If the program is missing or cannot be
// executed, it instead ends cmd with exit code 127 or 126, as a shell would, and returns nil.
func explainSpawn(cmd *command, req *wire.Request, cause error) error {
	if err := unix.Access(req.Path+"/.", unix.X_OK); err != nil && !isWorkdir(req.Path) {
		return fileError(err, "cwd "+req.Path)
	}
	missing := errors.Is(cause, syscall.ENOENT)
	switch {
	case errors.Is(cause, syscall.EAGAIN), errors.Is(cause, syscall.ENOMEM), errors.Is(cause, syscall.EMFILE):
		return specs.Errorf(specs.CodeResourceLimit, "the sandbox cannot start another process (%v): it is at its max_pids or memory_mb", cause)
	case errors.Is(cause, syscall.E2BIG):
		return specs.Errorf(specs.CodeInvalidArgument, "the command or a variable is longer than Linux allows (128 KiB each); write it to a file and run that")
	case missing && req.Shell && req.Argv[0] == "bash":
		return specs.Errorf(specs.CodeInvalidArgument, "shell: the image has no bash; leave shell out, or install it")
	case missing && req.Shell:
		return specs.Errorf(specs.CodeInvalidArgument, "the image has no shell (%s); pass argv in place of command", req.Argv[0])
	}
	cmd.status, cmd.exitCode = specs.StatusExited, 126
	if missing {
		cmd.exitCode, cause = 127, errors.New("not found in this image")
	}
	cmd.streams[wire.Stderr].write(fmt.Appendf(nil, "%s: %v\n", req.Argv[0], cause), func(int) bool { return false })
	close(cmd.ended)
	return nil
}
