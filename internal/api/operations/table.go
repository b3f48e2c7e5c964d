package operations

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/arguments"
)

// Group is a topic. Tools are listed by group, and within a group in the order of declaration.
type Group int

// The groups, in the order that a model should meet them.
const (
	groupCreate Group = iota + 1
	groupCommands
	groupInterpreters
	groupFiles
	groupLifecycle
	groupSnapshots
	groupPreviews
)

const (
	sandboxesPath = "/v1/sandboxes"
	sandboxPath   = sandboxesPath + "/:sandbox_id"
)

// table is filled by declare and declareStream, and by nothing else.
var table []*Operation

// All lists every operation. The caller must not change the list.
func All() []*Operation { return table }

// Tools lists the operations that MCP has.
func Tools() []*Operation {
	return slices.DeleteFunc(slices.Clone(table), func(op *Operation) bool { return op.RESTOnly })
}

// ByTool finds an MCP tool by its dotted name. It returns nil if there is none.
func ByTool(name string) *Operation {
	for _, op := range table {
		if op.Name == name && !op.RESTOnly {
			return op
		}
	}
	return nil
}

// declare adds an operation to the table. method is a method of an interface in package specs.
// check refuses the requests that no node would accept; both tiers run it before method.
func declare[Service, Req, Res any](
	method func(Service, context.Context, Req) (Res, error), check func(Req) error, op Operation,
) Unary[Req, Res] {
	op.invoke = func(ctx context.Context, service any, values arguments.Values) (any, error) {
		req, err := read(values, check)
		if err != nil {
			return nil, err
		}
		return method(service.(Service), ctx, req) // the gate has checked ServedBy
	}
	return Unary[Req, Res]{add[Service, Req, Res](&op, check), check}
}

// declareStream is declare for an operation that moves data of any size.
func declareStream[Service, Req, Res any](check func(Req) error, op Operation) Stream[Req] {
	return Stream[Req]{add[Service, Req, Res](&op, check), check}
}

// add panics at a faulty declaration, so that no program or test starts with one.
func add[Service, Req, Res any](op *Operation, check func(Req) error) *Operation {
	op.Tool, _, op.RESTOnly = strings.Cut(op.Name, "/")
	op.servedBy = func(service any) bool {
		_, ok := service.(Service)
		return ok
	}
	op.Request, op.Result = reflect.TypeFor[Req](), reflect.TypeFor[Res]()
	op.SafeToResend = op.SafeToResend || op.Effect == Reads
	if fault := faultOf(op, check != nil); fault != "" {
		panic(fmt.Sprintf("the operation %q %s", op.Name, fault))
	}
	table = append(table, op)
	slices.SortStableFunc(table, func(a, b *Operation) int { return cmp.Compare(a.Group, b.Group) })
	return op
}

func faultOf(op *Operation, hasCheck bool) string {
	texts := []string{op.Method, op.Path, string(op.Scope), op.Description}
	clashes := func(other *Operation) bool {
		return other.Name == op.Name || (other.Method == op.Method && other.Path == op.Path)
	}
	switch {
	case !strings.HasPrefix(op.Name, "sandbox."):
		return `needs a name that starts with "sandbox."`
	case op.Group == 0 || op.Effect == 0 || slices.Contains(texts, ""):
		return "needs a Group, Method, Path, Scope, Effect and Description"
	case !hasCheck:
		return "needs a check; pass noCheck if its types say it all"
	case slices.ContainsFunc(table, clashes):
		return "has the name or the route of another"
	case op.IsStream() && !op.RESTOnly:
		return "is a stream, which MCP cannot carry; name it TOOL/VARIANT"
	}
	return ""
}
