package orchestrator

import (
	"log/slog"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/adminapi"
	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/api/rest"
	"github.com/cynode-dev/cynode/internal/config/fleetconfig"
	"github.com/cynode-dev/cynode/internal/config/yamlconfig"
	"github.com/cynode-dev/cynode/internal/testkit/docgen"
	"github.com/cynode-dev/cynode/orchestrator/internal/auth"
	"github.com/cynode-dev/cynode/orchestrator/internal/routing"
)

type (
	apiSchema struct {
		Ref string `json:"$ref,omitempty"`
		*arguments.Schema
	}
	apiContent map[string]struct {
		Schema apiSchema `json:"schema"`
	}
	apiBody struct {
		Description string     `json:"description"`
		Content     apiContent `json:"content,omitempty"`
	}
	apiParameter struct {
		Name     string            `json:"name"`
		In       string            `json:"in"`
		Required bool              `json:"required"`
		Schema   *arguments.Schema `json:"schema"`
	}
	apiOperation struct {
		Summary    string                 `json:"summary"`
		Tags       []string               `json:"tags"`
		Security   []map[string][0]string `json:"security"`
		Parameters []apiParameter         `json:"parameters,omitempty"`
		Body       *apiBody               `json:"requestBody,omitempty"`
		Responses  map[string]apiBody     `json:"responses"`
	}
	apiScheme struct {
		Type        string `json:"type"`
		Scheme      string `json:"scheme"`
		Description string `json:"description"`
	}
	apiDocument struct {
		OpenAPI    string                             `json:"openapi"`
		Info       map[string]string                  `json:"info"`
		Paths      map[string]map[string]apiOperation `json:"paths"`
		Components struct {
			Schemas map[string]*arguments.Schema `json:"schemas"`
			Schemes map[string]apiScheme         `json:"securitySchemes"`
		} `json:"components"`
	}
)

const openAPIPath = "../specs/openapi.yaml"

var pathParameter = regexp.MustCompile(`:(\w+)`)

func everyField(arguments.Field) bool { return true }

func (d *apiDocument) body(description, mediaType string, t reflect.Type, schema *arguments.Schema) apiBody {
	described := apiSchema{Schema: schema}
	switch {
	case mediaType == operations.Bytes || mediaType == operations.Tar || mediaType == "text/plain":
		described.Schema = &arguments.Schema{Type: "string", Format: "binary"}
	case schema == nil:
		name := strings.TrimPrefix(t.String(), "specs.")
		d.Components.Schemas[name], described.Ref = arguments.SchemaOf(t, everyField), "#/components/schemas/"+name
	}
	if mediaType == "" {
		mediaType = "application/json"
	}
	return apiBody{description, apiContent{mediaType: {described}}}
}

func (d *apiDocument) add(route rest.Route, tag string, schemes ...string) {
	operation := apiOperation{Summary: route.Description, Tags: []string{tag}, Security: []map[string][0]string{}, Responses: map[string]apiBody{
		"200":     d.body("Success.", route.ReplyType, route.Result, nil),
		"default": d.body("A failure.", rest.ProblemType, reflect.TypeFor[rest.Problem](), nil),
	}}
	for _, scheme := range schemes {
		operation.Security = append(operation.Security, map[string][0]string{scheme: {}})
	}
	inPath := func(field arguments.Field) bool { return strings.Contains(route.Path, ":"+field.Name) }
	inQuery := route.BodyType != "" || route.Method == http.MethodGet || route.Method == http.MethodDelete
	for _, field := range arguments.Fields(route.Request) {
		parameter := apiParameter{field.Name, "query", field.Required, arguments.SchemaOf(route.Request, everyField).Properties[field.Name]}
		if inPath(field) {
			parameter.In = "path"
		}
		if inPath(field) || inQuery {
			operation.Parameters = append(operation.Parameters, parameter)
		}
	}
	if route.BodyType != "" {
		operation.Body = new(d.body("The content.", route.BodyType, reflect.TypeFor[fleetconfig.Document](), nil))
	} else if !inQuery {
		operation.Body = new(d.body("The arguments.", "", nil, arguments.SchemaOf(route.Request, func(f arguments.Field) bool { return !inPath(f) })))
	}
	path := pathParameter.ReplaceAllString(route.Path, "{$1}")
	if d.Paths[path] == nil {
		d.Paths[path] = map[string]apiOperation{}
	}
	d.Paths[path][strings.ToLower(route.Method)] = operation
}

func describeAPI() *apiDocument {
	d := &apiDocument{OpenAPI: "3.0.3", Paths: map[string]map[string]apiOperation{}, Info: map[string]string{
		"title": "CyNode", "version": "1",
		"description": "The orchestrator serves every route but those tagged worker. A node serves those tagged sandboxes and worker, to the orchestrator alone. Both serve MCP at /mcp.",
	}}
	d.Components.Schemas, d.Components.Schemes = map[string]*arguments.Schema{}, map[string]apiScheme{}
	for name, description := range map[string]string{"agent": "An agent token.", "admin": "An admin token.", "node": "A node's JWT.", "signed": "A token that an orchestrator signed for this server."} {
		d.Components.Schemes[name] = apiScheme{"http", "bearer", description}
	}
	for _, op := range operations.All() {
		d.add(rest.Route{
			Method: op.Method, Path: op.Path, Description: op.Description, BodyType: op.BodyType, ReplyType: op.ReplyType, Request: op.Request, Result: op.Result,
		}, "sandboxes", "agent", "signed")
	}
	for _, route := range adminapi.Routes {
		if route == adminapi.ListCommands.Route {
			d.add(*route, "logs", "agent")
		} else {
			d.add(*route, "admin", "admin")
		}
	}
	for _, route := range nodeapi.OrchestratorRoutes {
		switch route {
		case nodeapi.Register.Route:
			d.add(*route, "nodes")
		case nodeapi.Relay.Route:
			d.add(*route, "nodes", "signed")
		default:
			d.add(*route, "nodes", "node")
		}
	}
	for _, route := range nodeapi.NodeRoutes {
		d.add(*route, "worker", "signed")
	}
	for path, description := range map[string]string{"/healthz": "Answers while the process runs; nodes serve it too.", "/readyz": "Answers 200 once calls can be served, else 503."} {
		d.add(rest.Route{Method: http.MethodGet, Path: path, Description: description, ReplyType: "text/plain", Request: reflect.TypeFor[rest.None]()}, "health")
	}
	return d
}

func TestDocsOpenAPIMatchesTheTypes(t *testing.T) {
	docgen.Golden(t, openAPIPath, "# `make docs` writes this file from the routes and their types.\n"+yamlconfig.Format(describeAPI()))
}

func TestOpenAPIHasEveryRouteAndNoOther(t *testing.T) {
	var described []string
	for path, operations := range describeAPI().Paths {
		for method, operation := range operations {
			if operation.Tags[0] != "worker" {
				described = append(described, strings.ToUpper(method)+" "+strings.NewReplacer("{", ":", "}", "").Replace(path))
			}
		}
	}
	slices.Sort(described)
	unstarted := &server{logger: slog.New(slog.DiscardHandler), router: new(routing.Router), keys: new(auth.Keys), addresses: addresses{public: "https://proxy"}}
	unstarted.config.TLS.InsecurePlainHTTP = true
	served := slices.DeleteFunc(unstarted.routes().Routes(), func(route string) bool {
		return strings.HasSuffix(route, " /mcp") || route == "GET /" || strings.HasPrefix(route, "GET /ui")
	})
	if !slices.Equal(served, described) {
		t.Errorf("served:\n%s\n\ndescribed:\n%s", strings.Join(served, "\n"), strings.Join(described, "\n"))
	}
}
