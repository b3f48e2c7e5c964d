package podman

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

const (
	startPoll    = 10 * time.Millisecond
	restartPause = time.Second
	stopTimeout  = 10 * time.Second
	logTailBytes = 2000
)

// apiService is a `podman system service` process that we run, started on demand and restarted if it dies. Both
// sides reach its socket through /proc, which avoids the length limit on unix socket paths.
type apiService struct {
	program string
	flags   []string
	dir     *os.File
	logger  *slog.Logger

	mu      sync.Mutex
	current *process
	closed  bool
}

type process struct {
	cmd     *exec.Cmd
	socket  string
	started time.Time
	exited  chan struct{}
}

func newAPIService(options Options, flags ...string) (*apiService, error) {
	program, err := exec.LookPath("podman")
	if err != nil {
		return nil, fmt.Errorf("install Podman or set CONTAINER_HOST: %w", err)
	}
	if options.StateDir == "" {
		return nil, errors.New("no state folder for Podman's socket")
	}
	path := filepath.Join(options.StateDir, "podman")
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return &apiService{program: program, flags: flags, dir: dir, logger: cmp.Or(options.Logger, slog.Default())}, nil
}

func (s *apiService) path(name string) string {
	return fmt.Sprintf("/proc/self/fd/%d/%s", s.dir.Fd(), name)
}

func (s *apiService) dial(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	var awaited *process
	for {
		p, err := s.ensure(awaited)
		if err != nil {
			return nil, err
		}
		if p != nil {
			conn, err := dialSocket(ctx, p.socket)
			if err == nil {
				return conn, nil
			}
			if errors.Is(err, os.ErrNotExist) { // still starting
				awaited = p
			}
		}
		select {
		case <-ctx.Done():
			return nil, fmt.Errorf("wait for the API service: %w", ctx.Err())
		case <-time.After(startPoll):
		}
	}
}

// ensure returns the running process, starting it if needed, or nil during the pause before a restart. It fails
// if awaited, the process whose start the caller was waiting for, has exited.
func (s *apiService) ensure(awaited *process) (*process, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return nil, errors.New("the engine is closed")
	case awaited != nil && !awaited.alive():
		log, _ := os.ReadFile(s.path("service.log"))
		return nil, fmt.Errorf("the API service ended (%s): %s", awaited.cmd.ProcessState,
			strings.TrimSpace(string(log[max(0, len(log)-logTailBytes):])))
	case s.current == nil:
	case s.current.alive():
		return s.current, nil
	case time.Since(s.current.started) < restartPause:
		return nil, nil
	default:
		s.logger.Warn("Podman's API service ended; starting it again", "state", s.current.cmd.ProcessState.String())
	}
	p, err := s.start()
	if err != nil {
		return nil, fmt.Errorf("start the API service: %w", err)
	}
	s.current = p
	return p, nil
}

func (s *apiService) start() (*process, error) {
	s.removeDeadSockets()
	log, err := os.Create(s.path("service.log"))
	if err != nil {
		return nil, err
	}
	defer log.Close()
	// Use a new socket name, because an earlier service that is still shutting down will unlink its own socket.
	name := rand.Text() + ".sock"
	cmd := exec.Command(s.program, append(slices.Clone(s.flags), "system", "service", "--time=0", "unix:///proc/self/cwd/"+name)...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.dir.Name(), log, log
	cmd.Env = slices.DeleteFunc(os.Environ(), func(entry string) bool { return !podmanNeeds(entry) })
	// A separate session shields the service from Ctrl-C, since we still need it to remove containers.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Pdeathsig: syscall.SIGTERM}

	p := &process{cmd: cmd, socket: s.path(name), started: time.Now(), exited: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Pdeathsig fires when the thread that started the child ends, so hold this thread until the service exits.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.exited)
		err := cmd.Start()
		started <- err
		if err == nil {
			_ = cmd.Wait() // ProcessState has the result
		}
	}()
	return p, <-started
}

func (s *apiService) removeDeadSockets() {
	sockets, _ := filepath.Glob(s.path("*.sock"))
	for _, socket := range sockets {
		conn, err := net.Dial("unix", socket)
		if err == nil {
			conn.Close()
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			os.Remove(socket)
		}
	}
}

func (s *apiService) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	if p := s.current; p != nil {
		_ = p.cmd.Process.Signal(syscall.SIGTERM) // it may have ended already
		select {
		case <-p.exited:
		case <-time.After(stopTimeout):
			// Kill the process group, since rootless Podman may be two processes. Containers are in other groups.
			_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL)
			<-p.exited
		}
		os.Remove(p.socket)
	}
	return s.dir.Close()
}

func (p *process) alive() bool {
	select {
	case <-p.exited:
		return false
	default:
		return true
	}
}

// podmanNeeds reports whether to pass an environment variable on to Podman. It is an allowlist, because other
// variables may hold secrets.
func podmanNeeds(entry string) bool {
	name, _, _ := strings.Cut(entry, "=")
	switch name {
	case "PATH", "HOME", "USER", "LOGNAME", "LANG", "TMPDIR", "DBUS_SESSION_BUS_ADDRESS",
		"REGISTRY_AUTH_FILE", "DOCKER_CONFIG", "STORAGE_DRIVER", "STORAGE_OPTS", "SSL_CERT_FILE", "SSL_CERT_DIR",
		"HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "http_proxy", "https_proxy", "no_proxy":
		return true
	}
	return strings.HasPrefix(name, "XDG_") || strings.HasPrefix(name, "CONTAINERS_")
}
