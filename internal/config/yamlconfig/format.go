package yamlconfig

import (
	"encoding/json"
	"strings"

	"gopkg.in/yaml.v3"
)

// Format writes a plain value as YAML, with the keys that it has in JSON. An empty one gives "".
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
	_ = encoder.Encode(&document) // it has just been parsed
	return text.String()
}

func plainStyle(node *yaml.Node) {
	node.Style = 0
	for _, child := range node.Content {
		plainStyle(child)
	}
}
