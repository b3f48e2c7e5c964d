package operations

import (
	"cmp"
	"encoding/base64"
	"math"
	"strconv"
	"strings"
	"syscall"
	"unicode"

	"golang.org/x/sys/unix"

	"github.com/cynode-dev/cynode/specs"
)

func invalid(format string, args ...any) error {
	return specs.Errorf(specs.CodeInvalidArgument, format, args...)
}

// check refuses what no node would accept, so that it costs no trip to one.
func check(request any) error {
	switch r := request.(type) {
	case specs.CreateRequest:
		return checkCreate(r)
	case specs.ListRequest:
		return cmp.Or(CheckName("task_id", r.TaskID), CheckName("cursor", r.Cursor))
	case specs.ExecRequest:
		return checkExec(r)
	case specs.WaitRequest:
		return cmp.Or(CheckName("exec_id", r.ExecID), checkWaiting(r.WaitSeconds, r.MaxOutputBytes))
	case specs.LogsRequest:
		return cmp.Or(CheckName("exec_id", r.ExecID), CheckName("cursor", r.Cursor), checkWaiting(r.WaitSeconds, r.MaxOutputBytes))
	case specs.StdinRequest:
		return cmp.Or(CheckName("exec_id", r.ExecID), atMost("the size of data", len(r.Data), MaxStdinBytes))
	case specs.KillRequest:
		return cmp.Or(CheckName("exec_id", r.ExecID), second(ParseSignal(r.Signal)))
	case specs.RunRequest:
		return cmp.Or(CheckName("task_id", r.TaskID), checkText("image", r.Image, 512), atMost("the size of code", len(r.Code), MaxPutBytes))
	case specs.PutFileRequest:
		return cmp.Or(checkFilePath(r.Path), second(ParseMode(r.Mode)), second(Content(r)))
	case specs.UploadRequest:
		return cmp.Or(checkFilePath(r.Path), second(ParseMode(r.Mode)))
	case specs.GetFileRequest:
		return cmp.Or(checkPath("path", r.Path), atMost("max_bytes", r.MaxBytes, MaxPageBytes))
	case specs.ListFilesRequest:
		return cmp.Or(checkPath("path", r.Path), checkText("glob", r.Glob, MaxGlobBytes), atMost("the number of {} groups in glob", strings.Count(r.Glob, "{"), MaxGlobGroups))
	case specs.PathRequest:
		return checkPath("path", r.Path)
	case specs.DeleteFileRequest:
		return checkPath("path", r.Path)
	case specs.ChmodFileRequest:
		return cmp.Or(checkPath("path", r.Path), second(ParseMode(r.Mode)))
	case specs.MoveFileRequest:
		return cmp.Or(checkPath("path", r.Path), checkPath("destination", r.Destination))
	case specs.ListSnapshotsRequest:
		return CheckName("cursor", r.Cursor)
	case specs.ExposePortRequest:
		return cmp.Or(checkPort(r.Port), atMost("ttl_seconds", r.TTLSeconds, MaxPreviewSeconds))
	case specs.PortRequest:
		return checkPort(r.Port)
	case specs.TerminalRequest:
		return cmp.Or(checkText("command", r.Command, MaxPathBytes), CheckName("term", r.Term), CheckTerminalSize(r.TerminalSize))
	}
	return nil
}

func checkPort(port int) error {
	if port < 1 || port > math.MaxUint16 {
		return invalid("port is %d; it must be from 1 to %d", port, math.MaxUint16)
	}
	return nil
}

// CheckTerminalSize refuses a size that Linux cannot hold.
func CheckTerminalSize(size specs.TerminalSize) error {
	return cmp.Or(atMost("rows", size.Rows, math.MaxUint16), atMost("cols", size.Cols, math.MaxUint16))
}

func second[T any](_ T, err error) error { return err }

func checkCreate(r specs.CreateRequest) error {
	err := cmp.Or(
		CheckName("task_id", r.TaskID), CheckName("job_id", r.JobID), checkText("image", r.Image, 512), checkText("model", r.Model, 512), checkEnv(r.Env),
		atMost("the number of node_labels", len(r.NodeLabels), MaxListItems), atMost("the number of allowed_domains", len(r.AllowedDomains), 4*MaxListItems),
		atMost("the number of mounts", len(r.Mounts), MaxListItems), atMost("the number of devices", len(r.Devices), MaxListItems),
	)
	for _, label := range r.NodeLabels {
		err = cmp.Or(err, CheckName("node_labels", label))
	}
	if r.Model != "" && r.Inference != nil && !*r.Inference {
		return invalid("model needs inference; leave out one of them")
	}
	if r.SnapshotID != "" && r.Image != "" {
		return invalid("a snapshot has its own image; give either snapshot_id or image")
	}
	if r.HostNetwork && NeedsInference(r) {
		return invalid("a sandbox with host_network has no localhost of its own to serve inference on")
	}
	return err
}

// NeedsInference reports whether a job must be refused where there is no inference.
func NeedsInference(r specs.CreateRequest) bool {
	return r.Model != "" || (r.Inference != nil && *r.Inference)
}

func checkExec(r specs.ExecRequest) error {
	switch {
	case (r.Command == "") == (len(r.Argv) == 0):
		return invalid("give either command or argv")
	case r.Stdin != "" && len(r.StdinBase64) > 0, r.StdinOpen && len(r.Stdin)+len(r.StdinBase64) > 0:
		return invalid("give only one of stdin, stdin_base64 and stdin_open")
	}
	return cmp.Or(
		checkText("command", r.Command, MaxCommandBytes), checkText("argv", strings.Join(r.Argv, " "), 2*MaxCommandBytes),
		atMost("the size of stdin", len(r.Stdin)+len(r.StdinBase64), MaxStdinBytes),
		checkPath("cwd", r.Cwd), checkEnv(r.Env), checkWaiting(r.WaitSeconds, r.MaxOutputBytes),
	)
}

func checkWaiting(waitSeconds *float64, maxOutputBytes int) error {
	if waitSeconds != nil && *waitSeconds > MaxWait.Seconds() {
		return invalid("wait_seconds is %g; the limit is %g", *waitSeconds, MaxWait.Seconds())
	}
	return atMost("max_output_bytes", maxOutputBytes, MaxOutputBytes)
}

func checkEnv(env map[string]string) error {
	size := 0
	for name, value := range env {
		if name == "" || strings.ContainsAny(name, "=\x00") || strings.ContainsRune(value, 0) {
			return invalid("env %.80q: a name must not be empty or hold =, and neither it nor its value may hold NUL", name)
		}
		size += len(name) + len(value) + 2
	}
	return atMost("the size of env", size, MaxEnvBytes)
}

func atMost(what string, n, limit int) error {
	if n > limit {
		return invalid("%s is %d; the limit is %d", what, n, limit)
	}
	return nil
}

func checkText(name, text string, limit int) error {
	if strings.ContainsRune(text, 0) {
		return invalid("%s must not hold a NUL character", name)
	}
	return atMost("the size of "+name, len(text), limit)
}

// CheckName checks a short text that ends up in labels, logs and tables.
func CheckName(name, text string) error {
	if strings.ContainsFunc(text, unicode.IsControl) {
		return invalid("%s must not hold control characters", name)
	}
	return checkText(name, text, MaxNameBytes)
}

func checkPath(name, path string) error { return checkText(name, path, MaxPathBytes) }

func checkFilePath(path string) error {
	if strings.HasSuffix(path, "/") {
		return specs.Errorf(specs.CodePathIsDirectory, "path %.200q ends in a slash; add the file's name", path)
	}
	return checkPath("path", path)
}

// ParseMode reads octal permissions. It returns nil for none.
func ParseMode(mode specs.Mode) (*uint32, error) {
	if mode == "" {
		return nil, nil // no mode is a valid answer
	}
	bits, err := strconv.ParseUint(strings.TrimPrefix(string(mode), "0o"), 8, 12)
	if err != nil {
		return nil, invalid(`mode must be octal digits such as "0644", not %.40q`, mode)
	}
	return new(uint32(bits)), nil
}

// ParseSignal reads a signal's name or number. The default is SIGKILL.
func ParseSignal(name string) (syscall.Signal, error) {
	signal := unix.SignalNum("SIG" + strings.TrimPrefix(strings.ToUpper(cmp.Or(name, "KILL")), "SIG"))
	if number, err := strconv.Atoi(name); err == nil && unix.SignalName(syscall.Signal(number)) != "" {
		signal = syscall.Signal(number)
	}
	if signal == 0 {
		return 0, invalid("signal %.40q is unknown; use a name such as TERM, INT or KILL", name)
	}
	return signal, nil
}

// Content returns the bytes that a put_file call writes.
func Content(r specs.PutFileRequest) ([]byte, error) {
	content := []byte(r.Content)
	if r.Encoding == specs.EncodingBase64 {
		var err error
		if content, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(r.Content, "=\r\n")); err != nil {
			return nil, invalid("content is not base64: %v", err)
		}
	}
	if len(content) > MaxPutBytes {
		return nil, specs.Errorf(specs.CodeFileTooLarge, "content is %d bytes; one call writes at most %d, and the REST upload any size", len(content), MaxPutBytes)
	}
	return content, nil
}
