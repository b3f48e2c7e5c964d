package rest

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"

	"github.com/cynode-dev/cynode/specs"
)

// maxEventLine leaves room for the guest's largest frame as base64.
const maxEventLine = 1 << 20

// Output lines are nearly all of a stream, so they bypass package json, which would scan
// each of them twice.
const dataLineEnd = `"}`

var dataLineStarts = map[specs.EventType]string{
	specs.EventStdout: `{"type":"stdout","data":"`,
	specs.EventStderr: `{"type":"stderr","data":"`,
}

func appendEvent(line []byte, event specs.ExecEvent) []byte {
	if start, ok := dataLineStarts[event.Type]; ok {
		return append(base64.StdEncoding.AppendEncode(append(line, start...), event.Data), dataLineEnd+"\n"...)
	}
	encoded, _ := json.Marshal(event) // plain fields cannot fail
	return append(append(line, encoded...), '\n')
}

func parseEvent(line, space []byte) (event specs.ExecEvent, err error) {
	for kind, start := range dataLineStarts {
		if text, ok := bytes.CutPrefix(line, []byte(start)); ok {
			if data, err := base64.StdEncoding.AppendDecode(space[:0], bytes.TrimSuffix(text, []byte(dataLineEnd))); err == nil {
				return specs.ExecEvent{Type: kind, Data: data}, nil
			}
		}
	}
	err = json.Unmarshal(line, &event)
	return event, err
}

// readEvents passes on a stream's events up to its last.
func readEvents(stream io.Reader, emit func(specs.ExecEvent) error) error {
	lines := bufio.NewScanner(stream)
	lines.Buffer(nil, maxEventLine)
	var space []byte
	for lines.Scan() {
		event, err := parseEvent(lines.Bytes(), space)
		if err != nil {
			return fmt.Errorf("read live output: %w", cmp.Or(lines.Err(), err))
		}
		if event.Error != nil {
			return event.Error
		}
		if err := emit(event); err != nil || event.Type == specs.EventEnded {
			return err
		}
		if cap(event.Data) > cap(space) {
			space = event.Data
		}
	}
	return fmt.Errorf("read live output: %w", cmp.Or(lines.Err(), io.ErrUnexpectedEOF))
}
