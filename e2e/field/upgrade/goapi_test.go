//go:build field

package upgrade

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/internal/testkit/testenv"
)

const module = "github.com/cynode-dev/cynode"

var (
	internalQualifier = regexp.MustCompile(regexp.QuoteMeta(module) + `(/\w+)*/internal/[\w/]+\.`)
	typeChange        = regexp.MustCompile(`: changed from (.*) to (.*)`)
)

// withoutInternalPaths drops the packages of internal types from text. No other module can name
// those packages, so moving such a type breaks nobody.
func withoutInternalPaths(text string) string { return internalQualifier.ReplaceAllString(text, "") }

func TestTheGoAPIIsCompatible(t *testing.T) {
	t.Parallel()
	forEachRelease(t, func(t *testing.T, old, current build) {
		apidiff, exported := testenv.Asset(t, "apidiff"), filepath.Join(t.TempDir(), "api")
		old.run(t, apidiff, "-m", "-w", exported, module)
		for change := range strings.Lines(current.run(t, apidiff, "-m", "-incompatible", exported, module)) {
			// collectInternalTypes checks what is inside a type that only moved.
			fromTo := typeChange.FindStringSubmatch(withoutInternalPaths(change))
			if onlyMoved := fromTo != nil && fromTo[1] == fromTo[2]; !onlyMoved {
				t.Error(strings.TrimSpace(change))
			}
		}
	})
}

func isInternal(path string) bool { return strings.Contains(path, "/internal/") }

// collectInternalTypes covers what apidiff does not look at: the fields and methods of internal
// types that an exported name leads to, such as orchestrator.Config's Logging.
func collectInternalTypes(t *testing.T, b build, into surface) {
	exportData := map[string]string{}
	for line := range strings.Lines(b.run(t, "go", "list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", "./...")) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		exportData[path] = file
	}
	packages := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportData[path])
	})
	for path, file := range exportData {
		if !strings.HasPrefix(path, module) || isInternal(path) || file == "" {
			continue
		}
		pkg := expect.Value(packages.Import(path))(t)
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				typeWalk{into: into, root: object}.visit(pkg.Name()+"."+name, object.Type())
			}
		}
	}
}

// typeWalk follows the types that one exported name leads to.
type typeWalk struct {
	into surface
	root types.Object
	// entered lists the named types on the way, and inInternal says that the last one is internal.
	entered    []*types.TypeName
	inInternal bool
}

func (w typeWalk) visit(path string, t types.Type) {
	switch t := types.Unalias(t).(type) {
	case *types.Named:
		name := t.Obj()
		w.inInternal = name.Pkg() != nil && isInternal(name.Pkg().Path())
		if (!w.inInternal && name != w.root) || slices.Contains(w.entered, name) {
			return
		}
		w.entered = append(slices.Clip(w.entered), name)
		if basic, ok := t.Underlying().(*types.Basic); ok && w.inInternal {
			w.into.offers[path+" is based on "+basic.Name()] = true
		}
		w.visit(path, t.Underlying())
		for method := range t.Methods() {
			w.visitMember(path, method)
		}
	case *types.Struct:
		for field := range t.Fields() {
			w.visitMember(path, field)
		}
	case *types.Interface:
		for method := range t.Methods() {
			w.visitMember(path, method)
		}
	case *types.Signature:
		for i, value := range slices.AppendSeq(slices.Collect(t.Params().Variables()), t.Results().Variables()) {
			w.visit(fmt.Sprintf("%s(%d)", path, i), value.Type())
		}
	case interface{ Elem() types.Type }:
		w.visit(path, t.Elem())
	}
}

func (w typeWalk) visitMember(path string, member types.Object) {
	if !member.Exported() {
		return
	}
	path += "." + member.Name()
	if w.inInternal {
		w.into.offers[path+" is "+withoutInternalPaths(member.Type().String())] = true
	}
	w.visit(path, member.Type())
}
