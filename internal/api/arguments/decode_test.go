package arguments

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/specs"
)

type sample struct {
	Name   string            `json:"name"`
	Count  int               `json:"count,omitempty"`
	Wait   *float64          `json:"wait,omitempty"`
	On     bool              `json:"on,omitempty"`
	Kind   string            `json:"kind,omitempty" enum:"a,b"`
	List   []string          `json:"list,omitempty"`
	Env    map[string]string `json:"env,omitempty"`
	Mounts []specs.Mount     `json:"mounts,omitempty"`
	Mode   specs.Mode        `json:"mode,omitempty"`
}

func read(arguments string) (string, error) {
	var into sample
	values, err := Parse([]byte(arguments))
	if err == nil {
		err = values.Decode(&into)
	}
	encoded, _ := json.Marshal(into)
	return string(encoded), err
}

func TestEverySpellingWithOneMeaningIsRead(t *testing.T) {
	for arguments, want := range map[string]string{
		`{"name": 7, "count": "5", "wait": "0", "on": "True", "kind": "B"}`:         `{"name":"7","count":5,"wait":0,"on":true,"kind":"b"}`,
		`{"name": " x ", "count": 5.0, "wait": null, "list": "", "env": null}`:      `{"name":" x ","count":5}`,
		`{"name": "x", "list": "[\"a\", 1, \"\"]", "env": "{\"A\":1,\"B\":\"\"}"}`:  `{"name":"x","list":["a","1",""],"env":{"A":"1","B":""}}`,
		`"{\"name\": \"x\", \"mounts\": [{\"source\": \"/a\", \"target\": null}]}"`: `{"name":"x","mounts":[{"source":"/a"}]}`,
	} {
		if got, err := read(arguments); err != nil || got != want {
			t.Errorf("%s: got %s, %v", arguments, got, err)
		}
	}
}

func TestNothingIsGuessed(t *testing.T) {
	for members, word := range map[string]string{
		`"count": "five"`: "count", `"count": 1.5`: "whole", `"count": -1`: "count", `"count": "0x10"`: "count", `"wait": "NaN"`: "wait", `"wait": " "`: "wait",
		`"on": 1`: "true or false", `"kind": "c"`: "a, b", `"list": "a b"`: "list", `"list": [null]`: "list[0]", `"env": ["A=1"]`: "env", `"mode": 420`: "octal",
		`"nme": 1`: `"nme"`, `"mounts": [{}]`: "mounts[0].source is required", `"name": {}`: "string", `"name": ""`: "name is required", `,`: "JSON",
		`"list": [` + strings.Repeat("1,", maxItems) + `1]`: "more than",
	} {
		if _, err := read(`{"name": "x", ` + members + `}`); specs.CodeOf(err) != specs.CodeInvalidArgument || !strings.Contains(err.Error(), word) {
			t.Errorf("%.40s: %v", members, err)
		}
	}
}
