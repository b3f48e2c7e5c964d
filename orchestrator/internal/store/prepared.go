package store

import (
	"context"
	"database/sql"
	"sync"
)

// maxPrepared bounds the statement cache, since filters can produce many different queries.
const maxPrepared = 512

// prepared caches prepared statements. It ignores contexts, because watching a context costs a goroutine for
// each statement, and a local file does not hang.
type prepared struct {
	on interface {
		session
		PrepareContext(context.Context, string) (*sql.Stmt, error)
	}
	mu         sync.Mutex
	statements map[string]*sql.Stmt
}

// lookup returns nil for a statement that is to be run unprepared.
func (p *prepared) lookup(query string) *sql.Stmt {
	p.mu.Lock()
	defer p.mu.Unlock()
	known, ok := p.statements[query]
	if !ok && len(p.statements) < maxPrepared {
		if p.statements == nil {
			p.statements = map[string]*sql.Stmt{}
		}
		// If this fails, the query runs unprepared and reports the error then.
		known, _ = p.on.PrepareContext(context.Background(), query)
		p.statements[query] = known
	}
	return known
}

func (p *prepared) ExecContext(_ context.Context, query string, args ...any) (sql.Result, error) {
	if known := p.lookup(query); known != nil {
		return known.Exec(args...)
	}
	return p.on.ExecContext(context.Background(), query, args...)
}

func (p *prepared) QueryContext(_ context.Context, query string, args ...any) (*sql.Rows, error) {
	if known := p.lookup(query); known != nil {
		return known.Query(args...)
	}
	return p.on.QueryContext(context.Background(), query, args...)
}

func (p *prepared) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, known := range p.statements {
		if known != nil {
			_ = known.Close()
		}
	}
}
