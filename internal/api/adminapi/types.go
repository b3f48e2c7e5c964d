package adminapi

import (
	"cmp"

	"github.com/cynode-dev/cynode/specs"
)

// The bounds of a Page.
const (
	DefaultPageSize = 100
	MaxPageSize     = 1000
)

// Page asks for part of a list.
type Page struct {
	Cursor string `json:"cursor,omitempty" doc:"The previous page's next_cursor."`
	Limit  int    `json:"limit,omitempty" doc:"Default 100, at most 1000."`
}

// Size returns how many items the page may hold.
func (p Page) Size() (int, error) {
	if p.Limit > MaxPageSize {
		return 0, specs.Errorf(specs.CodeInvalidArgument, "limit is %d; it may be at most %d", p.Limit, MaxPageSize)
	}
	return cmp.Or(p.Limit, DefaultPageSize), nil
}

// Paged fetches one page. It asks for one extra item to learn whether another page follows.
func Paged[T any](page Page, cursorOf func(T) string, fetch func(limit int) ([]T, error)) (items []T, next string, err error) {
	size, err := page.Size()
	if err == nil {
		items, err = fetch(size + 1)
	}
	if len(items) > size {
		items = items[:size]
		next = cursorOf(items[size-1])
	}
	return items, next, err
}

// ClientFile is client.json, which an orchestrator writes into its state folder.
type ClientFile struct {
	Version int    `json:"version"`
	URL     string `json:"url"`
	Token   string `json:"token"`
	CAFile  string `json:"ca_file,omitempty"`
}

// ClientFileName is the name of a ClientFile, and ClientFileVersion its format.
const (
	ClientFileName    = "client.json"
	ClientFileVersion = 1
)
