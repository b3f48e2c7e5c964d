package eventqueue

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/api/nodeapi"
	"github.com/cynode-dev/cynode/internal/config/statefile"
)

const (
	fileName    = "events.jsonl"
	fileVersion = 1
	// saveDelay is how long a change may wait to be written with others, and retryDelay the same after a failure.
	saveDelay  = 50 * time.Millisecond
	retryDelay = 5 * time.Second
	// The file is written anew when it would pass twice the size of the queued events, plus slackBytes.
	slackBytes = 256 << 10
	// maxReadBytes is more than the file ever holds.
	maxReadBytes = 4 * maxQueueBytes
	// maxUnsaved bounds the changes that are remembered one by one while the disk is slow.
	maxUnsaved = 4096
)

// line is one line of the file. The first has only the version. Each of the others applies whole or not at all.
type line struct {
	Version int `json:"version,omitempty"`
	// Put adds events, or replaces those with the same ids.
	Put    []nodeapi.Event `json:"put,omitempty"`
	Remove []string        `json:"remove,omitempty"`
}

// file is the queue's copy on disk. Its mutex is taken before the queue's.
type file struct {
	mu      sync.Mutex
	path    string
	size    int
	failing bool
}

// changes is how the queue differs from its file.
type changes struct {
	// byID has nil for an event that was removed.
	byID map[string]*entry
	// whole says that the file must be written anew.
	whole  bool
	timer  *time.Timer
	closed bool
}

// Open returns the queue of a state folder, with the events that an earlier run left. They keep their ids, so
// the orchestrator skips any that it already has. Open fails only for a file from a newer release.
func Open(stateDir string, logger *slog.Logger) (*Queue, error) {
	q := &Queue{
		logger:    logger,
		file:      file{path: filepath.Join(stateDir, fileName)},
		room:      maxQueueBytes,
		sandboxes: map[string]*sandbox{},
		losses:    map[string]*entry{},
		unsaved:   changes{byID: map[string]*entry{}, whole: true},
	}
	events, err := read(q.file.path)
	if errors.Is(err, statefile.ErrNewer) {
		return nil, err
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		logger.Warn("some events from before the restart could not be read", "error", err)
	}
	removeUnfinishedCopies(stateDir)
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, event := range events {
		if len(q.batch) < nodeapi.MaxEvents && event.Action == nodeapi.ActionLost {
			q.batch = append(q.batch, &entry{Event: event}) // it may have been sent, so it must not change
		} else {
			q.push(q.sandbox(event.SandboxID), &entry{Event: event})
		}
	}
	return q, nil
}

// removeUnfinishedCopies removes what a crash left of statefile.Write's temporary files.
func removeUnfinishedCopies(stateDir string) {
	files, _ := os.ReadDir(stateDir) // whatever is missed is tried again at the next start
	for _, found := range files {
		if strings.HasPrefix(found.Name(), "."+fileName+"-") {
			_ = os.Remove(filepath.Join(stateDir, found.Name()))
		}
	}
}

// read returns the file's events, oldest first. It skips damaged lines, and reports the last of them.
func read(path string) (events []nodeapi.Event, damage error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer opened.Close()
	lines := bufio.NewScanner(io.LimitReader(opened, maxReadBytes))
	lines.Buffer(nil, maxReadBytes)
	byID := map[string]nodeapi.Event{}
	for number := 1; lines.Scan(); number++ {
		var l line
		err := json.Unmarshal(lines.Bytes(), &l)
		if l.Version > fileVersion {
			return nil, fmt.Errorf("%s %w", path, statefile.ErrNewer)
		}
		if err != nil {
			damage = fmt.Errorf("%s, line %d: %w", path, number, err)
			continue
		}
		for _, event := range l.Put {
			byID[event.ID] = event
		}
		for _, id := range l.Remove {
			delete(byID, id)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		events = append(events, byID[id])
	}
	return events, errors.Join(damage, lines.Err())
}

func (q *Queue) changed(e *entry) { q.note(e.ID, e) }
func (q *Queue) removed(e *entry) { q.note(e.ID, nil) }

func (q *Queue) note(id string, e *entry) {
	if len(q.unsaved.byID) < maxUnsaved {
		q.unsaved.byID[id] = e
	} else {
		q.unsaved.whole = true
	}
	q.saveAfter(saveDelay)
}

func (q *Queue) saveAfter(delay time.Duration) {
	if q.unsaved.timer == nil && !q.unsaved.closed {
		q.unsaved.timer = time.AfterFunc(delay, q.save)
	}
}

// save brings the file up to date. One save at a time is scheduled, so they do not pile up behind a slow disk.
func (q *Queue) save() {
	f := &q.file
	f.mu.Lock()
	defer f.mu.Unlock()
	err := q.writeChanges()
	if err != nil && !f.failing {
		q.logger.Warn("events are held only in memory until their file can be written", "error", err)
	}
	f.failing = err != nil

	q.mu.Lock()
	defer q.mu.Unlock()
	q.unsaved.timer = nil
	if f.failing {
		q.unsaved.whole = true // the file may end in half a line
		q.saveAfter(retryDelay)
	} else if len(q.unsaved.byID) > 0 {
		q.saveAfter(saveDelay)
	}
}

func (q *Queue) writeChanges() error {
	q.mu.Lock()
	var change line
	for id, e := range q.unsaved.byID {
		if e == nil {
			change.Remove = append(change.Remove, id)
		} else {
			change.Put = append(change.Put, e.Event)
		}
	}
	clear(q.unsaved.byID)
	encoded := encode(change)
	outgrown := q.file.size+len(encoded) > 2*(maxQueueBytes-q.room)+slackBytes
	if !q.unsaved.whole && !outgrown {
		q.mu.Unlock()
		return q.file.append(encoded)
	}
	events := q.held()
	q.unsaved.whole = false
	q.mu.Unlock()
	return q.file.replace(events)
}

func encode(l line) []byte {
	encoded, _ := json.Marshal(l) // plain fields cannot fail
	return append(encoded, '\n')
}

// append does not sync, since the kernel keeps what a killed process has written.
func (f *file) append(encoded []byte) error {
	opened, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = opened.Write(encoded)
	f.size += len(encoded)
	return errors.Join(err, opened.Close())
}

func (f *file) replace(events []nodeapi.Event) error {
	content := bytes.NewBuffer(encode(line{Version: fileVersion}))
	for i := range events {
		content.Write(encode(line{Put: events[i : i+1]}))
	}
	f.size = content.Len()
	return statefile.Write(f.path, content.Bytes(), 0o600)
}

// Close writes what is unsaved. Later changes stay in memory.
func (q *Queue) Close() {
	q.mu.Lock()
	q.unsaved.closed = true
	timer := q.unsaved.timer
	q.mu.Unlock()
	if timer != nil {
		timer.Stop()
		q.save()
	}
}
