//go:build field

package soak

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/backoff"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

const (
	stepsPerJob = 48
	stepPause   = 50 * time.Millisecond
)

// job is the work in one sandbox, and what its agent was promised.
type job struct {
	agent
	id   string
	step int
	// Each file under kept/ and each line of the file runs is a word. words holds the acknowledged ones.
	words    []string
	commands map[string]outcome // by exec_id
}

// work does one job after another until working ends.
func (a agent) work(working context.Context) {
	steps := []func(*job){(*job).exec, (*job).putFile, (*job).stream, (*job).transfer, (*job).background, (*job).askModel}
	for number := 0; working.Err() == nil && !a.t.Failed(); number++ {
		id, ok := a.create(specs.CreateRequest{})
		if !ok {
			return
		}
		j := &job{agent: a, id: id, commands: map[string]outcome{}}
		for ; j.step < stepsPerJob && !a.t.Failed() && backoff.Sleep(working, stepPause); j.step++ {
			steps[j.step%len(steps)](j)
		}
		if a.node.engine != nil && number%4 == 0 {
			j.snapshot()
		}
		j.checkFiles()
		destroying := time.Now()
		if a.destroy(id) {
			j.checkLog(destroying, time.Now())
		}
	}
}

// command returns a command that leaves a word in runs, and lasts long enough for faults to fall within it.
func (j *job) command() (req specs.ExecRequest, word string, want outcome) {
	word = fmt.Sprint("run", j.step)
	req.SandboxID = j.id
	req.Command = fmt.Sprintf("echo %s >> runs || exit %d; "+
		"for i in 1 2 3; do echo %[1]s $i; echo $i >&2; sleep 0.1; done; exit %[3]d", word, exitFailed, j.step)
	return req, word, outcome{fmt.Sprintf("%s 1\n%[1]s 2\n%[1]s 3\n", word), "1\n2\n3\n", j.step}
}

func (j *job) ran(execID, word string, want outcome) {
	j.words, j.commands[execID] = append(j.words, word), want
}

func (j *job) exec() {
	req, word, want := j.command()
	var result specs.ExecResult
	if j.try(operations.Exec.Tool, writes, func(c client) (err error) {
		result, err = c.Exec(c.ctx, req)
		return want.checkResult(result, err)
	}) {
		j.ran(result.ExecID, word, want)
	}
}

func (j *job) background() {
	req, word, want := j.command()
	req.WaitSeconds = new(0.0)
	var started specs.ExecResult
	if j.try(operations.Exec.Tool, 0, func(c client) (err error) {
		started, err = c.Exec(c.ctx, req)
		return err
	}) && j.try(operations.Wait.Name, writes, func(c client) error {
		return want.checkResult(c.Wait(c.ctx, specs.WaitRequest{SandboxID: j.id, ExecID: started.ExecID}))
	}) {
		j.ran(started.ExecID, word, want)
	}
}

func (j *job) stream() {
	req, word, want := j.command()
	var last specs.ExecEvent
	if j.try(operations.ExecStream.Name, writes, func(c client) error {
		output := map[specs.EventType]string{}
		if err := c.streams.ExecStream(c.ctx, req, func(event specs.ExecEvent) error {
			last = event
			output[event.Type] += string(event.Data)
			return nil
		}); err != nil {
			return err
		}
		return want.check(last.Status, last.ExitCode, output[specs.EventStdout], output[specs.EventStderr])
	}) {
		j.ran(last.ExecID, word, want)
	}
}

func (j *job) putFile() {
	word := fmt.Sprint("file", j.step)
	if j.try(operations.PutFile.Tool, writes, func(c client) error {
		req := specs.PutFileRequest{SandboxID: j.id, Path: "kept/" + word, Content: word + "\n"}
		return expect.ErrOf(c.PutFile(c.ctx, req))
	}) {
		j.words = append(j.words, word)
	}
}

// transfer uploads a file, downloads it and deletes it.
func (j *job) transfer() {
	path := fmt.Sprint("upload", j.step)
	content := strings.Repeat(j.id+path, 4096)
	if !j.try(operations.Upload.Name, writes, func(c client) error {
		req := specs.UploadRequest{SandboxID: j.id, Path: path}
		return expect.ErrOf(c.streams.Upload(c.ctx, req, strings.NewReader(content)))
	}) {
		return
	}
	j.try(operations.Download.Name, 0, func(c client) error {
		download, err := c.streams.Download(c.ctx, specs.PathRequest{SandboxID: j.id, Path: path})
		if err != nil {
			return err
		}
		defer download.Close()
		got, err := io.ReadAll(download)
		if err == nil && string(got) != content {
			return wrong("the download of %d bytes differs from the upload of %d", len(got), len(content))
		}
		return err
	})
	j.try(operations.DeleteFile.Tool, 0, func(c client) error {
		return expect.ErrOf(c.DeleteFile(c.ctx, specs.DeleteFileRequest{SandboxID: j.id, Path: path}))
	})
}

func (j *job) askModel() {
	if j.node.engine == nil {
		return
	}
	const question = `{"model":"tiny","prompt":"hi","stream":false,"options":{"num_predict":2,"num_thread":1}}`
	command := fmt.Sprintf(`wget -qO- --post-data '%s' $OLLAMA_BASE_URL/api/generate | grep -o '"done":true' || exit %d`,
		question, exitFailed)
	if j.try("a model call", asksModel, func(c client) error {
		return c.run(specs.ExecRequest{SandboxID: j.id, Command: command}, outcome{stdout: `"done":true` + "\n"})
	}) {
		j.ledger.count("answers of a model")
	}
}

// snapshot makes an image and deletes it, so that there are images to leave behind.
func (j *job) snapshot() {
	var made specs.Snapshot
	if !j.try(operations.Snapshot.Tool, usesEngine|writes, func(c client) (err error) {
		made, err = c.Snapshot(c.ctx, specs.SnapshotRequest{SandboxID: j.id})
		return err
	}) {
		return
	}
	repeated := false
	j.insist(operations.DeleteSnapshot.Tool, 0, func(c client) error {
		_, err := c.DeleteSnapshot(c.ctx, specs.SnapshotName{SnapshotID: made.SnapshotID})
		if repeated && specs.CodeOf(err) == specs.CodeNotFound { // only the answer had been lost
			return nil
		}
		repeated = true
		return err
	})
	j.ledger.count("snapshots")
}

// checkFiles finds every acknowledged word in the sandbox, and none twice.
func (j *job) checkFiles() {
	j.insist(operations.Exec.Tool, 0, func(c client) error {
		result, err := c.Exec(c.ctx, specs.ExecRequest{SandboxID: j.id, Command: "cat runs kept/file*"})
		if err != nil {
			return err
		}
		found := slices.Sorted(strings.FieldsSeq(result.Stdout))
		lost := slices.DeleteFunc(slices.Clone(j.words), func(word string) bool { return slices.Contains(found, word) })
		if len(lost) > 0 {
			return wrong("sandbox %s lost the acknowledged %v", j.id, lost)
		}
		if len(slices.Compact(slices.Clone(found))) != len(found) {
			return wrong("sandbox %s ran a command twice: %v", j.id, found)
		}
		return nil
	})
	j.ledger.count("sandboxes")
}

// checkLog compares each command's output and exit code in the orchestrators' log with what it gave.
// The sandbox was destroyed between from and to.
func (j *job) checkLog(from, to time.Time) {
	// A result may still be on its way from the other orchestrator to the database.
	giveUp := time.Now().Add(10 * time.Second)
	for execID, want := range j.commands {
		for logged := false; !logged; {
			if !j.insist(operations.Wait.Name, 0, func(c client) error {
				result, err := c.Wait(c.ctx, specs.WaitRequest{SandboxID: j.id, ExecID: execID})
				if logged = err == nil && result.ExitCode != nil; logged {
					return want.checkResult(result, nil)
				}
				return err
			}) {
				return
			}
			if logged {
				j.ledger.count("commands' output and exit codes in the log")
			} else if time.Now().After(giveUp) {
				err := specs.Errorf(codeNotLogged, "the log has no exit code for %s of %s", execID, j.id)
				j.ledger.fail(failure{operations.Destroy.Tool, fromLog, j.node, 0, from, to, err})
				break
			} else {
				time.Sleep(retryPause)
			}
		}
	}
}
