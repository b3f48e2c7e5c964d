package meter

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/cynode-dev/cynode/internal/guest/wire"
)

// walkTimeout bounds a walk of one sandbox's files.
const walkTimeout = 2 * time.Minute

// Action names one of a Sandbox's methods.
type Action string

// The actions of a Task.
const (
	ActionMeasure Action = "measure"
	ActionHold    Action = "hold"
	ActionResume  Action = "resume"
	ActionKill    Action = "kill"
	ActionTrim    Action = "trim"
	ActionCensus  Action = "census"
)

// Task is a call of a Sandbox's method, in a form that can be sent to another process.
type Task struct {
	ID      uint64       `json:"id"`
	Target  Target       `json:"target"`
	Action  Action       `json:"action"`
	Measure wire.Measure `json:"measure"`
	Held    []int        `json:"held"`
	// WithMemory is for ActionCensus.
	WithMemory bool `json:"with_memory"`
}

// Outcome is the result of the Task with the same ID.
type Outcome struct {
	ID     uint64      `json:"id"`
	Usage  wire.Usage  `json:"usage"`
	Census wire.Census `json:"census"`
	Held   []int       `json:"held"`
	Error  string      `json:"error"`
	Unseen bool        `json:"unseen"`
}

func do(ctx context.Context, task Task) Outcome {
	ctx, cancel := context.WithTimeout(ctx, walkTimeout)
	defer cancel()
	outcome := Outcome{ID: task.ID}
	s, err := Open(task.Target)
	if err == nil {
		defer s.Close()
		switch task.Action {
		case ActionMeasure:
			outcome.Usage, err = s.Measure(ctx, task.Measure)
		case ActionHold:
			outcome.Held = s.Hold()
		case ActionResume:
			s.Resume(task.Held)
		case ActionKill:
			s.KillCommands()
		case ActionTrim:
			err = s.Trim(ctx, task.Measure)
		case ActionCensus:
			outcome.Census = s.Census(task.WithMemory)
		}
	}
	if err != nil {
		outcome.Error, outcome.Unseen = err.Error(), errors.Is(err, ErrUnseen)
	}
	return outcome
}

// Serve does the tasks that it reads, all at once, until its input ends. It runs in a process of its own, so that
// it can let go of the sandboxes that it holds even if the node dies.
func Serve(input io.Reader, output io.Writer) error {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	var mu sync.Mutex
	held := map[Target][]int{}
	defer func() {
		cancel()
		running.Wait()
		for target, pids := range held {
			do(context.Background(), Task{Target: target, Action: ActionResume, Held: pids})
		}
	}()
	for tasks, outcomes := json.NewDecoder(input), json.NewEncoder(output); ; {
		var task Task
		if err := tasks.Decode(&task); err != nil {
			return err
		}
		running.Go(func() {
			outcome := do(ctx, task)
			mu.Lock()
			defer mu.Unlock()
			switch task.Action {
			case ActionHold:
				held[task.Target] = outcome.Held
			case ActionResume:
				delete(held, task.Target)
			default:
			}
			_ = outcomes.Encode(outcome) // if the node has gone, the input ends too
		})
	}
}
