package mcp

import (
	"net/url"
	"strings"
	"sync"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/mcp/internal/modelview"
	"github.com/cynode-dev/cynode/specs"
)

// profile is how the URL's query asks for the tools to be presented.
type profile struct {
	forModels, allTools, underscores bool
}

func profileOf(query url.Values) (profile, error) {
	for _, choice := range [][2]string{{"profile", "model"}, {"tools", "all"}} {
		if given := query.Get(choice[0]); given != "" && given != choice[1] {
			return profile{}, specs.Errorf(specs.CodeInvalidArgument,
				"the URL has %s=%.40q; give %[1]s=%[3]s, or leave it out", choice[0], given, choice[1])
		}
	}
	forModels := query.Get("profile") != ""
	return profile{
		forModels:   forModels,
		allTools:    query.Get("tools") != "",
		underscores: forModels || query.Get("tool_names") == "underscore",
	}, nil
}

// list returns the profile's tools, of those that the caller may be shown.
func (p profile) list(shown func(*operations.Operation) bool) []mcpgo.Tool {
	listed := []mcpgo.Tool{}
	for _, tool := range tools() {
		op, offered := operations.ByTool(tool.Name), true
		if p.forModels {
			tool, offered = modelview.Describe(op, tool, p.allTools)
		}
		if offered && shown(op) {
			tool.Name = p.spell(tool.Name)
			listed = append(listed, tool)
		}
	}
	return listed
}

// spell writes the names of tools in a text as the profile lists them.
func (p profile) spell(text string) string {
	if !p.underscores {
		return text
	}
	return dotsToUnderscores().Replace(text)
}

var dotsToUnderscores = sync.OnceValue(func() *strings.Replacer {
	var pairs []string
	for _, op := range operations.Tools() {
		pairs = append(pairs, op.Tool, modelview.Name(op))
	}
	return strings.NewReplacer(pairs...)
})
