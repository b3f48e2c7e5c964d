// Package daemonlog is a daemon's logger, whose settings can change while it runs.
package daemonlog

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/cynode-dev/cynode/internal/ballast"
)

// Config is the logging section of a configuration file.
type Config struct {
	Level    string `json:"level,omitempty" enum:"debug,info,warn,error" doc:"The lowest level that is logged. Default info."`
	Format   string `json:"format,omitempty" enum:"text,json" doc:"Default text."`
	FilePath string `json:"file_path,omitempty" doc:"Write to this file, reopened on SIGHUP, in place of standard error."`
}

// Output is where a logger writes. Its zero value must be configured before use.
type Output struct {
	mu      sync.RWMutex
	handler slog.Handler
	file    *logFile
}

// Configure applies config. On failure nothing changes.
func (o *Output) Configure(config Config) error {
	var level slog.Level
	if config.Level != "" {
		if err := level.UnmarshalText([]byte(config.Level)); err != nil {
			return fmt.Errorf("logging.level: %w", err)
		}
	}
	file := &logFile{path: config.FilePath}
	// A full disk must not keep a daemon from starting.
	if err := file.open(); err != nil && !ballast.IsFull(err) {
		return fmt.Errorf("logging.file_path: %w", err)
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.file != nil && o.file.opened != nil {
		_ = o.file.opened.Close()
	}
	o.file, o.handler = file, slog.NewTextHandler(file, &slog.HandlerOptions{Level: level})
	if config.Format == "json" {
		o.handler = slog.NewJSONHandler(file, &slog.HandlerOptions{Level: level})
	}
	return nil
}

// logFile writes to the file at path, or to standard error if there is none or the disk is full. Its handler
// makes one Write at a time.
type logFile struct {
	path   string
	opened *os.File
	// torn says that the last line was written only in part.
	torn bool
}

func (f *logFile) open() (err error) {
	if f.path != "" && f.opened == nil {
		f.opened, err = os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	}
	return err
}

func (f *logFile) Write(line []byte) (int, error) {
	if f.path == "" || f.open() != nil {
		return os.Stderr.Write(line)
	}
	text := line
	if f.torn {
		text = append([]byte("\n"), line...)
	}
	written, err := f.opened.Write(text)
	if written > 0 {
		f.torn = text[written-1] != '\n'
	}
	if err != nil {
		return os.Stderr.Write(line)
	}
	return len(line), nil
}

// Logger returns a logger that picks up the settings of every later Configure call.
func (o *Output) Logger() *slog.Logger {
	return slog.New(following{o, func(h slog.Handler) slog.Handler { return h }})
}

type following struct {
	output *Output
	derive func(slog.Handler) slog.Handler
}

func (f following) Enabled(ctx context.Context, level slog.Level) bool {
	f.output.mu.RLock()
	defer f.output.mu.RUnlock()
	return f.output.handler.Enabled(ctx, level)
}

func (f following) Handle(ctx context.Context, record slog.Record) error {
	f.output.mu.RLock()
	defer f.output.mu.RUnlock()
	return f.derive(f.output.handler).Handle(ctx, record)
}

func (f following) WithAttrs(attrs []slog.Attr) slog.Handler {
	return following{f.output, func(h slog.Handler) slog.Handler { return f.derive(h).WithAttrs(attrs) }}
}

func (f following) WithGroup(name string) slog.Handler {
	return following{f.output, func(h slog.Handler) slog.Handler { return f.derive(h).WithGroup(name) }}
}
