package operations

import (
	"cmp"
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/specs"
)

// PutFile writes a file that fits in one call.
var PutFile = declare(specs.Files.PutFile, checkPutFile, Operation{
	Name:         "sandbox.put_file",
	Group:        groupFiles,
	Method:       http.MethodPut,
	Path:         sandboxPath + "/file",
	Scope:        ScopeFiles,
	Effect:       Replaces,
	SafeToResend: true,
	Description:  "Write a file, replacing any that is there. Missing folders are created.",
})

func checkPutFile(r specs.PutFileRequest) error {
	return cmp.Or(checkFilePath(r.Path), errorOf(ParseMode(r.Mode)), errorOf(Content(r)))
}

// Content returns the bytes that a put_file call writes.
func Content(r specs.PutFileRequest) ([]byte, error) {
	content := []byte(r.Content)
	if r.Encoding == specs.EncodingBase64 {
		var err error
		if content, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(r.Content, "=\r\n")); err != nil {
			return nil, invalid("content is not base64: %v", err)
		}
	}
	if len(content) > MaxPutBytes {
		return nil, specs.Errorf(specs.CodeFileTooLarge,
			"content is %d bytes; one call writes at most %d, and the REST upload any size", len(content), MaxPutBytes)
	}
	return content, nil
}

// GetFile reads a file by pages.
var GetFile = declare(specs.Files.GetFile, checkGetFile, Operation{
	Name:   "sandbox.get_file",
	Group:  groupFiles,
	Method: http.MethodGet,
	Path:   sandboxPath + "/file",
	Scope:  ScopeFiles,
	Effect: Reads,
	Description: "Read a file: text as utf8, other data as base64, a picture as an image. " +
		"If truncated, call again with offset set to next_offset.",
})

func checkGetFile(r specs.GetFileRequest) error {
	if r.StartLine > 0 && r.Offset > 0 {
		return invalid("give start_line or offset, not both")
	}
	return cmp.Or(checkPath("path", r.Path), atMost("max_bytes", r.MaxBytes, MaxPageBytes))
}

// ListFiles lists a folder or the matches of a glob.
var ListFiles = declare(specs.Files.ListFiles, checkListFiles, Operation{
	Name:        "sandbox.list_files",
	Group:       groupFiles,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/files",
	Scope:       ScopeFiles,
	Effect:      Reads,
	Description: "List a folder, or find files by glob.",
})

func checkListFiles(r specs.ListFilesRequest) error {
	return cmp.Or(checkPath("path", r.Path), checkGlob(r.Glob))
}

func checkGlob(glob string) error {
	return cmp.Or(
		checkText("glob", glob, MaxGlobBytes),
		atMost("the number of {} groups in glob", strings.Count(glob, "{"), MaxGlobGroups),
	)
}

// StatFile describes a path.
var StatFile = declare(specs.Files.StatFile, checkPathRequest, Operation{
	Name:        "sandbox.stat_file",
	Group:       groupFiles,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/file/stat",
	Scope:       ScopeFiles,
	Effect:      Reads,
	Description: "Get a path's type, size, permissions and modification time.",
})

func checkPathRequest(r specs.PathRequest) error { return checkPath("path", r.Path) }

// DeleteFile removes a path.
var DeleteFile = declare(specs.Files.DeleteFile, checkDeleteFile, Operation{
	Name:        "sandbox.delete_file",
	Group:       groupFiles,
	Method:      http.MethodDelete,
	Path:        sandboxPath + "/file",
	Scope:       ScopeFiles,
	Effect:      Acts,
	Description: "Delete a file or folder.",
})

func checkDeleteFile(r specs.DeleteFileRequest) error { return checkPath("path", r.Path) }

// ChmodFile changes permissions.
var ChmodFile = declare(specs.Files.ChmodFile, checkChmodFile, Operation{
	Name:         "sandbox.chmod_file",
	Group:        groupFiles,
	Method:       http.MethodPost,
	Path:         sandboxPath + "/file/chmod",
	Scope:        ScopeFiles,
	Effect:       Replaces,
	SafeToResend: true,
	Description:  "Change the permissions of a file or folder.",
})

func checkChmodFile(r specs.ChmodFileRequest) error {
	return cmp.Or(checkPath("path", r.Path), errorOf(ParseMode(r.Mode)))
}

// MoveFile renames a path.
var MoveFile = declare(specs.Files.MoveFile, checkMoveFile, Operation{
	Name:        "sandbox.move_file",
	Group:       groupFiles,
	Method:      http.MethodPost,
	Path:        sandboxPath + "/file/move",
	Scope:       ScopeFiles,
	Effect:      Acts,
	Description: "Move or rename a file or folder.",
})

func checkMoveFile(r specs.MoveFileRequest) error {
	return cmp.Or(checkPath("path", r.Path), checkPath("destination", r.Destination))
}

// Upload is PutFile for any size.
var Upload = declareStream[specs.Streams, specs.UploadRequest, specs.Written](checkUpload, Operation{
	Name:        "sandbox.put_file/content",
	Group:       groupFiles,
	Method:      http.MethodPut,
	Path:        sandboxPath + "/content",
	Scope:       ScopeFiles,
	Effect:      Replaces,
	BodyType:    Bytes,
	Description: "Write a file of any size from the body.",
})

func checkUpload(r specs.UploadRequest) error {
	return cmp.Or(checkFilePath(r.Path), errorOf(ParseMode(r.Mode)))
}

// Download is GetFile for any size.
var Download = declareStream[specs.Streams, specs.PathRequest, []byte](checkPathRequest, Operation{
	Name:        "sandbox.get_file/content",
	Group:       groupFiles,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/content",
	Scope:       ScopeFiles,
	Effect:      Reads,
	ReplyType:   Bytes,
	Description: "Read a file of any size.",
})

// UploadFolder writes a tree.
var UploadFolder = declareStream[specs.Streams, specs.PathRequest, specs.Written](checkPathRequest, Operation{
	Name:        "sandbox.put_file/folder",
	Group:       groupFiles,
	Method:      http.MethodPut,
	Path:        sandboxPath + "/folder",
	Scope:       ScopeFiles,
	Effect:      Replaces,
	BodyType:    Tar,
	Description: "Unpack a tar archive into a folder.",
})

// DownloadFolder reads a tree.
var DownloadFolder = declareStream[specs.Streams, specs.PathRequest, []byte](checkPathRequest, Operation{
	Name:        "sandbox.get_file/folder",
	Group:       groupFiles,
	Method:      http.MethodGet,
	Path:        sandboxPath + "/folder",
	Scope:       ScopeFiles,
	Effect:      Reads,
	ReplyType:   Tar,
	Description: "Read a folder as a tar archive.",
})

func checkFilePath(path string) error {
	if strings.HasSuffix(path, "/") {
		return specs.Errorf(specs.CodePathIsDirectory, "path %.200q ends in a slash; add the file's name", path)
	}
	return checkPath("path", path)
}

// ParseMode reads octal permissions. It returns nil for none.
func ParseMode(mode specs.Mode) (*uint32, error) {
	if mode == "" {
		return nil, nil // no mode is a valid answer
	}
	bits, err := strconv.ParseUint(strings.TrimPrefix(string(mode), "0o"), 8, 12)
	if err != nil {
		return nil, invalid(`mode must be octal digits such as "0644", not %.40q`, mode)
	}
	return new(uint32(bits)), nil
}
