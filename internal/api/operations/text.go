package operations

import (
	"cmp"
	"net/http"

	"github.com/cynode-dev/cynode/specs"
)

// EditFile replaces text in a file.
var EditFile = declare(specs.FileEditor.EditFile, checkEditFile, Operation{
	Name:        "sandbox.edit_file",
	Group:       groupFiles,
	Method:      http.MethodPost,
	Path:        sandboxPath + "/file/edit",
	Scope:       ScopeFiles,
	Effect:      Acts,
	Description: "Replace old_text by new_text in a file. Its line ends, encoding and all the rest stay.",
})

func checkEditFile(r specs.EditFileRequest) error {
	if r.OldText == r.NewText {
		return invalid("old_text and new_text are the same")
	}
	return cmp.Or(
		checkFilePath(r.Path),
		checkText("old_text", r.OldText, MaxEditTextBytes),
		checkText("new_text", r.NewText, MaxEditTextBytes),
	)
}

// SearchFiles finds the lines that match a regular expression.
var SearchFiles = declare(specs.FileSearcher.SearchFiles, checkSearchFiles, Operation{
	Name:        "sandbox.search_files",
	Group:       groupFiles,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/files/search",
	Scope:       ScopeFiles,
	Effect:      Reads,
	Description: "Find lines in files, like grep -rn. Skips binary files and what git ignores.",
})

func checkSearchFiles(r specs.SearchFilesRequest) error {
	return cmp.Or(
		atMost("the size of pattern", len(r.Pattern), MaxPatternBytes),
		checkPath("path", r.Path),
		checkGlob(r.Glob),
		atMost("context_lines", r.ContextLines, MaxContextLines),
	)
}
