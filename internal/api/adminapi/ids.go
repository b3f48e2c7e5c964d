package adminapi

import "net/http"

// FindIDs serves the short ids that the dashboard shows.
var FindIDs = admin[IDQuery, IDList](http.MethodGet, "/ids",
	"Find the sandboxes, snapshots or tasks whose id ends with a text.")

// IDKind says what an id names.
type IDKind string

// The kinds of ids.
const (
	SandboxIDs  IDKind = "sandbox"
	SnapshotIDs IDKind = "snapshot"
	TaskIDs     IDKind = "task"
)

// MaxFoundIDs bounds an IDList.
const MaxFoundIDs = 10

// IDQuery asks for the ids with an ending.
type IDQuery struct {
	Kind     IDKind `json:"kind" enum:"sandbox,snapshot,task"`
	EndsWith string `json:"ends_with" doc:"4 to 25 digits and small letters."`
}

// IDList holds the ids that were found.
type IDList struct {
	IDs []string `json:"ids"`
}
