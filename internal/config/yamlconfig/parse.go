package yamlconfig

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"gopkg.in/yaml.v3"
)

var errNoSettings = errors.New("the file holds no settings")

func parse(data []byte) (*yaml.Node, error) {
	source, err := text(data)
	if err != nil {
		return nil, err
	}
	if json.Valid([]byte(source)) { // JSON allows tabs and \/, which the YAML parser may reject
		source = strings.NewReplacer(`\\`, `\\`, `\/`, "/", "\t", " ").Replace(source)
	}
	var root *yaml.Node
	for documents := yaml.NewDecoder(bytes.NewReader([]byte(source))); ; {
		var document yaml.Node
		switch err := documents.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errNoSettings
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, explainSyntax(err, source)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second document begins; keep one", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

func explainSyntax(err error, source string) error {
	for i, line := range strings.Split(source, "\n") {
		trimmed := strings.TrimLeft(line, " ")
		switch {
		case strings.HasPrefix(trimmed, "\t"), strings.HasPrefix(trimmed, "\u00a0"):
			return fmt.Errorf("line %d is indented with a tab or a no-break space; use plain spaces", i+1)
		case strings.Contains(line, ":\u00a0"):
			return fmt.Errorf("line %d has a no-break space after its colon, as text from a web page may; use a plain space", i+1)
		case strings.HasPrefix(trimmed, "```"):
			return fmt.Errorf("line %d is a Markdown fence; remove it", i+1)
		case strings.HasPrefix(trimmed, "//"):
			return fmt.Errorf("line %d: a comment starts with #, not //", i+1)
		case strings.HasPrefix(trimmed, "- *") && strings.Contains(err.Error(), "alphabetic"):
			return fmt.Errorf("line %d: put quotes around a value that starts with *", i+1)
		}
	}
	return errors.New(strings.TrimPrefix(err.Error(), "yaml: "))
}
