package operations

import (
	"context"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

// eachNode visits the syntax of the Go files that match pattern.
func eachNode(t *testing.T, pattern string, visit func(ast.Node)) {
	t.Helper()
	for _, path := range expect.Value(filepath.Glob(pattern))(t) {
		for node := range ast.Preorder(expect.Value(parser.ParseFile(token.NewFileSet(), path, nil, 0))(t)) {
			visit(node)
		}
	}
}

func TestEveryMethodInSpecsIsDeclaredUnderItsName(t *testing.T) {
	var declared []string
	eachNode(t, "*.go", func(node ast.Node) {
		if variable, ok := node.(*ast.ValueSpec); ok {
			declared = append(declared, variable.Names[0].Name)
		}
	})
	methods := 0
	eachNode(t, "../../../specs/*.go", func(node ast.Node) {
		service, ok := node.(*ast.InterfaceType)
		if !ok {
			return
		}
		for _, method := range service.Methods.List {
			for _, name := range method.Names { // an embedded interface has none
				if methods++; !slices.Contains(declared, name.Name) {
					t.Errorf("specs has the method %s, and this package declares no operation of that name", name.Name)
				}
			}
		}
	})
	expect.Equal(t, "operations", len(All()), methods)
}

func TestAVariantHasAToolWithItsScope(t *testing.T) {
	for _, op := range All() {
		if tool := ByTool(op.Tool); tool == nil || tool.Scope != op.Scope {
			t.Errorf("%s needs a tool %s with the scope %s", op.Name, op.Tool, op.Scope)
		}
	}
}

type (
	greetRequest struct {
		Name string `json:"name"`
		Loud bool   `json:"loud,omitempty"`
	}
	greeting interface {
		Greet(context.Context, greetRequest) (string, error)
	}
	greeter struct{ specs.Service }
)

func (greeter) Greet(_ context.Context, req greetRequest) (string, error) {
	return "hello " + req.Name, nil
}

func checkGreet(r greetRequest) error { return CheckName("name", r.Name) }

// greetOperation returns a valid declaration, and takes out of the table whatever the test adds.
func greetOperation(t *testing.T) Operation {
	before := slices.Clone(table)
	t.Cleanup(func() { table = before })
	return Operation{
		Name:        "sandbox.greet",
		Group:       groupCreate,
		Method:      http.MethodPost,
		Path:        "/v1/greet",
		Scope:       ScopeExec,
		Effect:      Adds,
		Description: "Greet.",
	}
}

func TestADeclarationAloneListsChecksAndServesAnOperation(t *testing.T) {
	greet := declare(greeting.Greet, checkGreet, greetOperation(t))
	expect.Equal(t, "its place, at the end of its group", slices.Index(Tools(), greet.Operation), 1)
	expect.Equal(t, "safe to resend", greet.SafeToResend, false)

	refusals := 0
	gate := Gate{
		Allow:   func(context.Context, string) error { return nil },
		Refused: func(context.Context, string, string, string, error) { refusals++ },
	}
	invoke := func(service specs.Service, name string) (any, error) {
		call := Call{Operation: ByTool("sandbox.greet"), Values: arguments.Values{}}
		call.Values.Set("name", name)
		return gate.Invoke(t.Context(), service, call)
	}
	expect.Equal(t, "result", expect.Value(invoke(greeter{}, "you"))(t), "hello you")
	expect.Refused(t, expect.ErrOf(invoke(greeter{}, "a\nb")), specs.CodeInvalidArgument, "control characters")
	expect.Refused(t, expect.ErrOf(invoke(struct{ specs.Service }{}, "you")), specs.CodeUnsupported, "sandbox.greet")
	expect.Equal(t, "refusals audited", refusals, 2)
}

func TestAFaultyDeclarationPanics(t *testing.T) {
	for want, declareFaulty := range map[string]func(Operation){
		"needs a check": func(op Operation) { declare(greeting.Greet, nil, op) },
		"is a stream":   func(op Operation) { declareStream[greeting, greetRequest, []byte](checkGreet, op) },
		"Effect": func(op Operation) {
			op.Effect = 0
			declare(greeting.Greet, checkGreet, op)
		},
		"the name": func(op Operation) {
			op.Name = Exec.Name
			declare(greeting.Greet, checkGreet, op)
		},
		"the route": func(op Operation) {
			op.Path = Run.Path
			declare(greeting.Greet, checkGreet, op)
		},
	} {
		t.Run(want, func(t *testing.T) {
			defer func() { expect.Contains(t, fmt.Sprint(recover()), want) }()
			declareFaulty(greetOperation(t))
		})
	}
}

func TestFeaturesNameWhatCameAfterTheFirstRelease(t *testing.T) {
	greet := declare(greeting.Greet, checkGreet, greetOperation(t))
	expect.Equal(t, "all", fmt.Sprint(greet.Features()), "[sandbox.greet sandbox.greet(loud)]")
	expect.Equal(t, "used", fmt.Sprint(greet.FeaturesUsedBy(greetRequest{Name: "you"})), "[sandbox.greet]")
	expect.Equal(t, "of a released operation", fmt.Sprint(Exec.FeaturesUsedBy(specs.ExecRequest{Cwd: "/"})), "[sandbox.exec]")
	for feature, want := range map[Feature]string{
		"sandbox.exec":        "sandbox.exec true",
		"sandbox.exec/stream": "sandbox.exec true",
		"sandbox.exec(loud)":  "sandbox.exec false",
		"sandbox.greet":       "sandbox.greet false",
	} {
		expect.Equal(t, "tool and age of "+string(feature), fmt.Sprint(feature.Tool(), " ", feature.InFirstRelease()), want)
	}
}

func TestTheOperationsOfTheFirstReleaseKeepTheirNames(t *testing.T) {
	for name := range firstRelease {
		if !slices.Contains(AllFeatures(), Feature(name)) {
			t.Errorf("%s is gone", name)
		}
	}
}

func TestTheReleasedOperationsThatCouldActTwiceAreNotResent(t *testing.T) {
	var notResent []string
	for _, op := range All() {
		if op.Feature().InFirstRelease() && !op.IsStream() && !op.SafeToResend {
			notResent = append(notResent, strings.TrimPrefix(op.Name, "sandbox."))
		}
	}
	expect.Equal(t, "not resent", fmt.Sprint(notResent), "[run kill exec/stdin delete_file move_file]")
}
