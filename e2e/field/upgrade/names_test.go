//go:build field

package upgrade

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/cynode-dev/cynode/e2e/internal/rig"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestNoReleasedNameIsGone(t *testing.T) {
	t.Parallel()
	kinds := []struct {
		name    string
		collect func(*testing.T, build, surface)
		// example is in every release. It shows that collect still finds things.
		example string
	}{
		{"tools", collectTools, "sandbox.create arguments.mounts[].source is string"},
		{"routes", collectRoutes, "get /v1/admin/nodes result.nodes[].node_id is string"},
		{"flags", collectFlags, "cynode sandbox exec -e"},
		{"keys", collectKeys, "node.schema.json.sandbox.runtime may be docker"},
		{"internal types", collectInternalTypes, "orchestrator.Config.Logging.Level is string"},
	}
	forEachRelease(t, func(t *testing.T, old, current build) {
		for _, kind := range kinds {
			t.Run(kind.name, func(t *testing.T) {
				before, now := newSurface(), newSurface()
				kind.collect(t, old, before)
				kind.collect(t, current, now)
				expect.Equal(t, "the release has "+kind.example, before.offers[kind.example], true)
				t.Logf("%d facts about the release", len(before.offers))
				for _, broken := range before.brokenBy(now) {
					t.Error(broken)
				}
			})
		}
	})
}

// surface is what other programs may depend on, as one short sentence for each fact.
type surface struct {
	// offers may only grow from one release to the next.
	offers map[string]bool
	// demands maps each required input to the object that it is a member of. An object that
	// was released may gain none.
	demands map[string]string
}

func newSurface() surface { return surface{offers: map[string]bool{}, demands: map[string]string{}} }

func (s surface) brokenBy(later surface) (broken []string) {
	for _, offer := range slices.Sorted(maps.Keys(s.offers)) {
		if !later.offers[offer] {
			broken = append(broken, "no longer true: "+offer)
		}
	}
	for _, input := range slices.Sorted(maps.Keys(later.demands)) {
		if s.offers[later.demands[input]] && s.demands[input] == "" {
			broken = append(broken, "now required: "+input)
		}
	}
	return broken
}

// schema is the part of JSON Schema that tools, routes and configuration files use.
type schema struct {
	Ref        string `yaml:"$ref"`
	Type       string
	Enum       []string
	Items      *schema
	Properties map[string]*schema
	Required   []string
}

// addSchema adds the facts about the value at path, and about all that is in it.
func (s surface) addSchema(path string, value *schema, isInput bool) {
	if value == nil {
		return
	}
	s.offers[path], s.offers[path+" is "+value.Type] = true, true
	for _, choice := range value.Enum {
		s.offers[path+" may be "+choice] = true
	}
	for _, name := range value.Required {
		if isInput {
			s.demands[path+"."+name] = path
		} else {
			s.offers[path+"."+name+" is always there"] = true
		}
	}
	s.addSchema(path+"[]", value.Items, isInput)
	for name, member := range value.Properties {
		s.addSchema(path+"."+name, member, isInput)
	}
}

// decode reads YAML, and so JSON too.
func decode[T any](t *testing.T, text []byte) (value T) {
	t.Helper()
	expect.NoError(t, yaml.Unmarshal(text, &value))
	return value
}

func readSpec[T any](t *testing.T, b build, name string) T {
	t.Helper()
	return decode[T](t, expect.Value(os.ReadFile(filepath.Join(b.source, "specs", name)))(t))
}

// collectTools asks a running orchestrator, through the official MCP client.
func collectTools(t *testing.T, b build, into surface) {
	agent := rig.StartOrchestrator(t, rig.OrchestratorOptions{Program: b.program}).Agent(t, "agent")
	for _, path := range []string{"/mcp", "/mcp?tool_names=underscore"} {
		for _, tool := range expect.Value(rig.ConnectMCP(t, agent, path, rig.OlderProtocol, nil).ListTools(t.Context(), nil))(t).Tools {
			into.addSchema(tool.Name+" arguments", decode[*schema](t, expect.Value(json.Marshal(tool.InputSchema))(t)), true)
			into.addSchema(tool.Name+" result", decode[*schema](t, expect.Value(json.Marshal(tool.OutputSchema))(t)), false)
		}
	}
}

type (
	openAPI struct {
		Paths      map[string]map[string]route
		Components struct{ Schemas map[string]*schema }
	}
	route struct {
		Parameters []struct {
			Name     string
			Required bool
			Schema   *schema
		}
		RequestBody body `yaml:"requestBody"`
		Responses   map[string]body
	}
	body struct {
		Content map[string]struct{ Schema *schema }
	}
)

// collectRoutes reads openapi.yaml, which each release's own tests hold against its routes.
func collectRoutes(t *testing.T, b build, into surface) {
	document := readSpec[openAPI](t, b, "openapi.yaml")
	addBody := func(path string, described body, isInput bool) {
		for mediaType, content := range described.Content {
			if ref := content.Schema.Ref; ref != "" {
				content.Schema = document.Components.Schemas[filepath.Base(ref)]
			}
			into.offers[path+" is sent as "+mediaType] = true
			into.addSchema(path, content.Schema, isInput)
		}
	}
	for path, methods := range document.Paths {
		for method, described := range methods {
			name, parameters := method+" "+path, &schema{Properties: map[string]*schema{}}
			for _, parameter := range described.Parameters {
				if parameters.Properties[parameter.Name] = parameter.Schema; parameter.Required {
					parameters.Required = append(parameters.Required, parameter.Name)
				}
			}
			into.addSchema(name+" parameters", parameters, true)
			addBody(name+" body", described.RequestBody, true)
			addBody(name+" result", described.Responses["200"], false)
			addBody(name+" failure", described.Responses["default"], false)
		}
	}
}

// collectKeys reads the schemas of the configuration files, which are made from their structs.
func collectKeys(t *testing.T, b build, into surface) {
	for _, path := range expect.Value(filepath.Glob(filepath.Join(b.source, "specs", "*.schema.json")))(t) {
		into.addSchema(filepath.Base(path), readSpec[*schema](t, b, filepath.Base(path)), true)
	}
}

var (
	helpFlag     = regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)`)
	helpAliases  = regexp.MustCompile(`(?m)^Aliases:\n(.*)`)
	helpCommands = regexp.MustCompile(`(?m)^Available Commands:\n((?:.+\n)+)`)
)

// collectFlags reads the help of every command.
func collectFlags(t *testing.T, b build, into surface) {
	var visit func(words ...string)
	visit = func(words ...string) {
		name, help := strings.Join(append([]string{"cynode"}, words...), " "), b.run(t, b.program, append(words, "--help")...)
		into.offers[name] = true
		for _, flag := range helpFlag.FindAllStringSubmatch(help, -1) {
			for _, spelling := range flag[1:] {
				into.offers[strings.TrimSpace(name+" "+spelling)] = true
			}
		}
		if aliases := helpAliases.FindStringSubmatch(help); aliases != nil {
			for alias := range strings.SplitSeq(aliases[1], ",") {
				into.offers[name+" is also called "+strings.TrimSpace(alias)] = true
			}
		}
		if commands := helpCommands.FindStringSubmatch(help); commands != nil {
			for line := range strings.Lines(commands[1]) {
				visit(append(slices.Clip(words), strings.Fields(line)[0])...)
			}
		}
	}
	visit()
}

func TestOnlyWhatBreaksACallerCountsAsBroken(t *testing.T) {
	input := func(text string) surface {
		s := newSurface()
		s.addSchema("in", decode[*schema](t, []byte(text)), true)
		return s
	}
	released := input(`{properties: {a: {type: string, enum: [x]}}}`)
	for later, want := range map[string]string{
		`{properties: {a: {type: string, enum: [x, y]}, b: {required: [c]}}}`: "",
		`{properties: {a: {type: string, enum: [y]}}}`:                        "no longer true: in.a may be x",
		`{properties: {a: {type: integer, enum: [x]}}}`:                       "no longer true: in.a is string",
		`{properties: {a: {type: string, enum: [x]}}, required: [a]}`:         "now required: in.a",
	} {
		expect.Equal(t, later, strings.Join(released.brokenBy(input(later)), "; "), want)
	}
}
