package yamlconfig

import (
	"encoding/json"
	"strings"

	"gopkg.in/yaml.v3"
)

// Format returns value as YAML, with the same keys as its JSON encoding. An empty object gives "".
func Format(value any) string {
	encoded, _ := json.Marshal(value) // plain fields cannot fail
	var document yaml.Node
	if string(encoded) == "{}" || yaml.Unmarshal(encoded, &document) != nil {
		return ""
	}
	plainStyle(&document)
	var text strings.Builder
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	_ = encoder.Encode(&document) // cannot fail: the document has just been parsed
	return text.String()
}

func plainStyle(node *yaml.Node) {
	node.Style = 0
	for _, child := range node.Content {
		plainStyle(child)
	}
}
