package inferenceproxy

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
)

const (
	maxToolsBytes = 2 << 20
	maxTools      = 10_000
	maxToolsDepth = 8
)

var (
	// hostedTypes begin the types of the tools that a model's provider runs, in OpenAI's and Anthropic's APIs.
	// Ollama runs a web search on ollama.com. It runs none of the others, so a model's call would go unanswered.
	hostedTypes = []string{
		"web_", "file_search", "code_interpreter", "code_execution", "image_generation", "mcp", "tool_search_tool",
	}
	// hostedFields declare such tools outside the list.
	hostedFields = []string{"web_search_options", "mcp_servers"}

	hostedToolForced = refuse(http.StatusForbidden,
		"tool_choice requires a hosted tool, such as web search, which would leave the node")
)

func isHosted(toolType string) bool {
	toolType = strings.ToLower(toolType)
	return slices.ContainsFunc(hostedTypes, func(prefix string) bool { return strings.HasPrefix(toolType, prefix) })
}

// toolFilter removes the hosted tools from one request's lists.
type toolFilter struct {
	seen, removed           int
	keptNames, removedNames []string
}

// leaveOutHostedTools lets the model answer without the hosted tools that agents declare by default. It refuses a
// request that insists on one, because the model would make up the tool's result.
func leaveOutHostedTools(request *object) *refusal {
	var filter toolFilter
	emptied, failure := filter.apply(request, 0)
	if failure != nil {
		return failure
	}
	if failure := filter.checkChoice(request, emptied); failure != nil {
		return failure
	}
	if emptied {
		request.remove("tools", "tool_choice", "parallel_tool_calls")
	}
	return nil
}

// apply filters the field "tools" of a request, a namespace or a tool_choice, and reports if it removed them all.
func (f *toolFilter) apply(holder *object, depth int) (emptied bool, _ *refusal) {
	list := holder.get("tools")
	switch {
	case list == nil:
		return false, nil
	case len(list) > maxToolsBytes:
		return false, refuse(http.StatusRequestEntityTooLarge, "tools is over the limit of %d MiB", maxToolsBytes>>20)
	case depth > maxToolsDepth:
		return false, refuse(http.StatusBadRequest, "tools are nested more than %d deep", maxToolsDepth)
	}
	tools, isList := splitList(list, maxTools-f.seen+1)
	if !isList {
		return false, refuse(http.StatusBadRequest, "tools must be a list of objects")
	}
	if f.seen += len(tools); f.seen > maxTools {
		return false, refuse(http.StatusBadRequest, "the request has more than %d tools", maxTools)
	}
	removedBefore := f.removed
	var kept []json.RawMessage
	for _, declared := range tools {
		if string(declared) == "null" { // Ollama reads it as an empty tool
			continue
		}
		tool, err := parseObject(declared)
		if err != nil {
			return false, refuse(http.StatusBadRequest, "bad tool: %v", err)
		}
		keep, failure := f.keeps(&tool, depth)
		if failure != nil {
			return false, failure
		}
		if keep {
			kept = append(kept, tool.encode())
		}
	}
	if f.removed == removedBefore {
		return false, nil
	}
	holder.set("tools", encodeList(kept))
	return len(kept) == 0, nil
}

func (f *toolFilter) keeps(tool *object, depth int) (bool, *refusal) {
	toolType, isText := tool.text("type")
	if !isText {
		return false, refuse(http.StatusBadRequest, "each tool must have a string for its type")
	}
	name, _ := tool.text("name")
	execution, _ := tool.text("execution")
	if isHosted(toolType) || (toolType == "tool_search" && execution == "server") {
		f.removed++
		f.removedNames = append(f.removedNames, name)
		return false, nil
	}
	f.keptNames = append(f.keptNames, name)
	emptied, failure := f.apply(tool, depth+1)
	return !emptied, failure
}

func (f *toolFilter) checkChoice(request *object, noToolsLeft bool) *refusal {
	choice, err := parseObject(request.get("tool_choice"))
	kind, _ := choice.text("type")
	if err != nil {
		kind, _ = request.text("tool_choice")
	}
	name, _ := choice.text("name")
	switch {
	case isHosted(kind),
		noToolsLeft && (kind == "required" || kind == "any"),
		kind == "tool" && slices.Contains(f.removedNames, name) && !slices.Contains(f.keptNames, name):
		return hostedToolForced
	case kind != "allowed_tools":
		return nil
	}
	emptied, failure := f.apply(&choice, 0)
	switch mode, _ := choice.text("mode"); {
	case failure != nil:
		return failure
	case emptied && mode == "required":
		return hostedToolForced
	case emptied:
		request.set("tool_choice", json.RawMessage(`"none"`))
	default:
		request.set("tool_choice", choice.encode())
	}
	return nil
}
