package disk

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/meter"
	"github.com/cynode-dev/cynode/internal/guest/procstat"
)

// helperRetry is how long the node goes without a helper that has ended.
const helperRetry = 10 * time.Second

// Outside does the meter's tasks on the host, in a helper process. An ordinary user cannot read the files and
// processes of a sandbox's other users except from inside the engine's user namespace, so its helper runs there.
type Outside struct {
	// GuestProgram is the path of cynode-guest, which is also that helper.
	GuestProgram string

	mu      sync.Mutex
	helpers map[string]*helper // by namespace
}

// Do fails with meter.ErrUnseen if the task's sandbox cannot be reached from the host.
func (o *Outside) Do(ctx context.Context, task meter.Task) (outcome meter.Outcome, err error) {
	if task.Target.PID == 0 {
		return outcome, meter.ErrUnseen
	}
	h, err := o.helperFor(task.Target.PID)
	if err != nil {
		return outcome, errors.Join(meter.ErrUnseen, err)
	}
	if outcome, err = h.do(ctx, task); err != nil {
		return outcome, err
	}
	switch {
	case outcome.Unseen:
		return outcome, meter.ErrUnseen
	case outcome.Error != "":
		return outcome, errors.New(outcome.Error)
	}
	return outcome, nil
}

// Prepare starts the helper for a sandbox, so that it is ready when the sandbox must be stopped in a hurry.
func (o *Outside) Prepare(pid int) {
	if pid != 0 {
		_, _ = o.helperFor(pid) // Do tries again, and reports the failure
	}
}

// Close ends the helpers.
func (o *Outside) Close() {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, h := range o.helpers {
		_ = h.input.Close()
	}
}

// engineNamespace returns the path and the name of the user namespace of a container's parent.
func engineNamespace(pid int) (path, name string, err error) {
	content, err := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	stat, ok := procstat.Parse(content)
	if err != nil || !ok {
		return "", "", fmt.Errorf("process %d has ended", pid)
	}
	path = "/proc/" + strconv.Itoa(stat.Parent) + "/ns/user"
	name, err = os.Readlink(path)
	return path, name, err
}

func (o *Outside) helperFor(pid int) (*helper, error) {
	command, namespace := []string{o.GuestProgram, "meter"}, ""
	if os.Geteuid() != 0 {
		path, name, err := engineNamespace(pid)
		if err != nil {
			return nil, err
		}
		command, namespace = append([]string{"nsenter", "--user=" + path, "--preserve-credentials"}, command...), name
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if known := o.helpers[namespace]; known != nil && !known.replaceable() {
		return known, nil
	}
	h, err := startHelper(exec.Command(command[0], command[1:]...))
	if err != nil {
		return nil, err
	}
	if o.helpers == nil {
		o.helpers = map[string]*helper{}
	}
	o.helpers[namespace] = h
	return h, nil
}

// helper is a process that runs meter.Serve.
type helper struct {
	input     io.WriteCloser
	startedAt time.Time
	ended     chan struct{}

	sending sync.Mutex
	lastID  uint64
	waiting sync.Map // a channel for each task's outcome, by its id
}

func startHelper(cmd *exec.Cmd) (*helper, error) {
	// In a group of its own, it is spared a Ctrl-C, and so can let go of the sandboxes that it holds.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Env = []string{}
	input, inputErr := cmd.StdinPipe()
	output, outputErr := cmd.StdoutPipe()
	if err := errors.Join(inputErr, outputErr); err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	h := &helper{input: input, startedAt: time.Now(), ended: make(chan struct{})}
	go func() {
		defer close(h.ended)
		for outcomes := json.NewDecoder(output); ; {
			var outcome meter.Outcome
			if outcomes.Decode(&outcome) != nil {
				_, _ = input.Close(), cmd.Wait()
				return
			}
			if answer, ok := h.waiting.LoadAndDelete(outcome.ID); ok {
				answer.(chan meter.Outcome) <- outcome
			}
		}
	}()
	return h, nil
}

func (h *helper) replaceable() bool {
	select {
	case <-h.ended:
		return time.Since(h.startedAt) > helperRetry
	default:
		return false
	}
}

func (h *helper) do(ctx context.Context, task meter.Task) (meter.Outcome, error) {
	answer := make(chan meter.Outcome, 1)
	h.sending.Lock()
	h.lastID++
	task.ID = h.lastID
	h.waiting.Store(task.ID, answer)
	_ = json.NewEncoder(h.input).Encode(task) // it fails only if the helper has ended
	h.sending.Unlock()
	defer h.waiting.Delete(task.ID)
	select {
	case outcome := <-answer:
		return outcome, nil
	case <-h.ended:
		return meter.Outcome{}, meter.ErrUnseen
	case <-ctx.Done():
		return meter.Outcome{}, ctx.Err()
	}
}
