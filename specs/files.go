package specs

import "time"

// The encodings of a file's content.
const (
	EncodingUTF8   = "utf8"
	EncodingBase64 = "base64"
)

// PutFileRequest writes a whole file at once.
type PutFileRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
	Content   string `json:"content" empty:"allowed"`
	Encoding  string `json:"encoding,omitempty" enum:"utf8,base64" doc:"How content is encoded. Default utf8."`
	Mode      Mode   `json:"mode,omitempty" doc:"Octal permissions, such as 0755."`
}

// Mode is a file's permissions in octal digits, such as "0644".
type Mode string

// UploadRequest writes a whole file from a stream.
type UploadRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
	Mode      Mode   `json:"mode,omitempty" doc:"Octal permissions, such as 0755."`
}

// Written says what a write stored.
type Written struct {
	Path      string `json:"path"`
	SizeBytes int64  `json:"size_bytes"`
}

// GetFileRequest reads a page of a file.
type GetFileRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
	Offset    int64  `json:"offset,omitempty" doc:"First byte to read: the previous page's next_offset."`
	MaxBytes  int    `json:"max_bytes,omitempty" doc:"Most bytes to read. Default 1048576."`
	StartLine int    `json:"start_line,omitempty" doc:"First line to read, from 1, in place of offset."`
	MaxLines  int    `json:"max_lines,omitempty" doc:"Most lines to read."`
}

// FileContent is a page of a file.
type FileContent struct {
	Content  string `json:"content"`
	Encoding string `json:"encoding"`
	// SizeBytes is the size of the whole file.
	SizeBytes  int64  `json:"size_bytes"`
	MIMEType   string `json:"mime_type"`
	Truncated  bool   `json:"truncated"`
	NextOffset int64  `json:"next_offset,omitempty"`
	// NextLine is set if lines were asked for and more follow, unless the page ends inside a line.
	NextLine int `json:"next_line,omitempty"`
}

// ListFilesRequest lists a folder, or what matches a glob below it.
type ListFilesRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path,omitempty" doc:"Folder to list. Default: the workdir."`
	Glob      string `json:"glob,omitempty" doc:"Pattern below path, such as *.py or **/*.py."`
}

// FileList is a listing, sorted by path.
type FileList struct {
	Entries   []FileInfo `json:"entries"`
	Truncated bool       `json:"truncated"`
}

// FileType is what a path is.
type FileType string

// The types of file. TypeOther is a pipe, a socket or a device.
const (
	TypeFile      FileType = "file"
	TypeDirectory FileType = "directory"
	TypeSymlink   FileType = "symlink"
	TypeOther     FileType = "other"
)

// FileInfo describes a path. A symbolic link is described, not followed.
type FileInfo struct {
	Path       string    `json:"path"`
	Type       FileType  `json:"type"`
	SizeBytes  int64     `json:"size_bytes"`
	Mode       Mode      `json:"mode"`
	ModifiedAt time.Time `json:"modified_at"`
	MIMEType   string    `json:"mime_type,omitempty"`
	LinkTarget string    `json:"link_target,omitempty"`
}

// PathRequest names a path in a sandbox.
type PathRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
}

// DeleteFileRequest removes a path.
type DeleteFileRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
	Recursive bool   `json:"recursive,omitempty" doc:"Needed for a folder that is not empty."`
}

// ChmodFileRequest changes a path's permissions.
type ChmodFileRequest struct {
	SandboxID string `json:"sandbox_id"`
	Path      string `json:"path" doc:"Absolute, or relative to the workdir."`
	Mode      Mode   `json:"mode" doc:"Octal permissions, such as 0755."`
	Recursive bool   `json:"recursive,omitempty" doc:"Also change everything inside a folder."`
}

// MoveFileRequest renames a path.
type MoveFileRequest struct {
	SandboxID   string `json:"sandbox_id"`
	Path        string `json:"path" doc:"Absolute, or relative to the workdir."`
	Destination string `json:"destination" doc:"The full new path. A file there is replaced."`
}

// PathResult is the absolute path that a call acted on; for a move, the new one.
type PathResult struct {
	Path string `json:"path"`
}
