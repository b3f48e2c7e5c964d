package operations

import (
	"reflect"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

// Feature is something that a node of an older release may not know: an operation, by its Name, or
// an optional argument that came after the first release, as in "sandbox.exec(shell)".
type Feature string

// Tool returns the tool that the feature is part of.
func (f Feature) Tool() string {
	if end := strings.IndexAny(string(f), "/("); end >= 0 {
		return string(f[:end])
	}
	return string(f)
}

// InFirstRelease reports whether every node knows the feature, even one that reports none.
func (f Feature) InFirstRelease() bool {
	_, known := firstRelease[string(f)]
	return known
}

// Feature returns the feature that stands for the operation itself.
func (o *Operation) Feature() Feature { return Feature(o.Name) }

// Features lists what a node must know to serve every request of the operation.
func (o *Operation) Features() []Feature {
	return o.features(o.Request, func(arguments.Field) bool { return true })
}

// FeaturesUsedBy lists what a node must know to serve one request.
func (o *Operation) FeaturesUsedBy(request any) []Feature {
	value := reflect.ValueOf(request)
	return o.features(value.Type(), func(field arguments.Field) bool { return !value.FieldByIndex(field.Index).IsZero() })
}

func (o *Operation) features(request reflect.Type, used func(arguments.Field) bool) []Feature {
	features, original := []Feature{o.Feature()}, firstRelease[o.Name]
	for _, field := range arguments.Fields(request) {
		cameLater := !field.Required && !slices.Contains(original, field.Name)
		if cameLater && used(field) {
			features = append(features, Feature(o.Name+"("+field.Name+")"))
		}
	}
	return features
}

// AllFeatures lists the features of every operation.
func AllFeatures() (features []Feature) {
	for _, op := range table {
		features = append(features, op.Features()...)
	}
	return features
}

var firstExecArguments = strings.Fields(
	"command argv stdin stdin_base64 stdin_open cwd env timeout_seconds wait_seconds max_output_bytes")

// firstRelease holds the operations of the first release, whose nodes do not report what they
// serve, each with its optional arguments. It is a record of that release: never add to it.
var firstRelease = map[string][]string{
	"sandbox.create": strings.Fields(`task_id job_id image env cpu_cores memory_mb max_pids ttl_seconds network
		allowed_domains inference model node_labels mounts devices privileged host_network snapshot_id`),
	"sandbox.exec":                firstExecArguments,
	"sandbox.exec/stdin":          {"data", "close"},
	"sandbox.exec/stream":         firstExecArguments,
	"sandbox.exec/terminal":       {"command", "term", "rows", "cols"},
	"sandbox.run":                 {"language", "image", "task_id", "timeout_seconds"},
	"sandbox.stream_logs":         {"exec_id", "cursor", "wait_seconds", "max_output_bytes"},
	"sandbox.stream_logs/wait":    {"wait_seconds", "max_output_bytes"},
	"sandbox.kill":                {"signal"},
	"sandbox.put_file":            {"encoding", "mode"},
	"sandbox.put_file/content":    {"mode"},
	"sandbox.put_file/folder":     nil,
	"sandbox.get_file":            {"offset", "max_bytes"},
	"sandbox.get_file/content":    nil,
	"sandbox.get_file/folder":     nil,
	"sandbox.list_files":          {"path", "glob"},
	"sandbox.stat_file":           nil,
	"sandbox.delete_file":         {"recursive"},
	"sandbox.chmod_file":          {"recursive"},
	"sandbox.move_file":           nil,
	"sandbox.status":              nil,
	"sandbox.renew":               {"ttl_seconds"},
	"sandbox.list":                {"task_id", "cursor"},
	"sandbox.destroy":             nil,
	"sandbox.snapshot":            {"ttl_seconds"},
	"sandbox.list_snapshots":      {"sandbox_id", "cursor"},
	"sandbox.delete_snapshot":     nil,
	"sandbox.expose_port":         {"ttl_seconds"},
	"sandbox.expose_port/connect": nil,
}
