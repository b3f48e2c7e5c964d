package sandboxes

import (
	"context"
	"net/http"
	"time"
)

// haltTimeout is how long killing one sandbox's processes may take.
const haltTimeout = 10 * time.Second

// haltWhileDisabled kills all processes of every sandbox but its guest, if sandboxes are disabled. The guest stays so
// that the owner can fetch files. halted holds the sandboxes in which that is done and nothing can have started since.
func (m *Manager) haltWhileDisabled(ctx context.Context, halted map[*sandbox]bool) {
	if m.Policy().Disabled() == nil {
		clear(halted)
		return
	}
	var kills []func()
	m.mu.Lock()
	for _, s := range m.byID {
		if halted[s] || s.unusable() != nil {
			continue
		}
		// A call that was admitted before the change may still start a command, so the next pass kills again.
		id, pod, quiet := s.SandboxID, m.diskPod(s), s.calls == 0
		kills = append(kills, func() {
			ctx, cancel := context.WithTimeout(ctx, haltTimeout)
			defer cancel()
			err := pod.KillAll(ctx)
			if halted[s] = quiet && err == nil; err != nil {
				m.Logger.Warn("sandboxes are disabled, but one's processes are not killed yet", "sandbox_id", id, "error", err)
			}
		})
	}
	m.mu.Unlock()
	for _, kill := range kills {
		kill()
	}
}

// unlessDisabled refuses the requests of a process that has outlived the disabling of sandboxes.
func (m *Manager) unlessDisabled(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if m.Policy().Disabled() != nil {
			http.Error(w, `{"error":"sandboxes are disabled (sandbox.mode in node.yaml)"}`, http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	})
}
