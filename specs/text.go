package specs

import "context"

// FileEditor changes a part of a text file, as the sandbox's user.
type FileEditor interface {
	EditFile(context.Context, EditFileRequest) (EditResult, error)
}

// FileSearcher looks through a sandbox's files, as its user.
type FileSearcher interface {
	SearchFiles(context.Context, SearchFilesRequest) (SearchResult, error)
}

// EditFileRequest replaces text in a file.
type EditFileRequest struct {
	SandboxID  string `json:"sandbox_id"`
	Path       string `json:"path" doc:"Absolute, or relative to the workdir."`
	OldText    string `json:"old_text" doc:"The exact text, with its indentation. It must occur once."`
	NewText    string `json:"new_text" empty:"allowed"`
	ReplaceAll bool   `json:"replace_all,omitempty" doc:"Replace every occurrence."`
}

// EditResult says what an edit did.
type EditResult struct {
	Path         string `json:"path"`
	Replacements int    `json:"replacements"`
	// Encoding is what the new text was written in, unless that is UTF-8.
	Encoding string `json:"encoding,omitempty"`
}

// SearchFilesRequest looks for lines in a file, or in the files below a folder.
type SearchFilesRequest struct {
	SandboxID      string `json:"sandbox_id"`
	Pattern        string `json:"pattern" doc:"Regular expression (RE2), matched within each line."`
	Path           string `json:"path,omitempty" doc:"Folder or file. Default: the workdir."`
	Glob           string `json:"glob,omitempty" doc:"Only these files, such as *.py or src/**/*.ts."`
	IgnoreCase     bool   `json:"ignore_case,omitempty"`
	ContextLines   int    `json:"context_lines,omitempty" doc:"Lines to show around each match."`
	IncludeIgnored bool   `json:"include_ignored,omitempty" doc:"Also search what git ignores."`
}

// SearchResult has the matches in the order of a sorted walk, and within a file by line.
type SearchResult struct {
	Matches []SearchMatch `json:"matches"`
	// Truncated says that the search met a limit, so there may be more matches.
	Truncated bool `json:"truncated"`
	// Unreadable counts the files and folders that could not be read.
	Unreadable int `json:"unreadable,omitempty"`
}

// SearchMatch is a line that matches. Lines are numbered from 1, and come without their ends.
type SearchMatch struct {
	Path string `json:"path"`
	Line int    `json:"line"`
	Text string `json:"text"`
	// Before and After are the lines next to it. No line is in a result twice.
	Before []string `json:"before,omitempty"`
	After  []string `json:"after,omitempty"`
}
