package ollama

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestDefaultsSuitTheMemory(t *testing.T) {
	for name, test := range map[string]struct {
		ramMB, vramMB int
		pushed, want  Sizing
	}{
		"unknown memory":           {want: Sizing{4096, 1}},
		"4 GiB of RAM":             {ramMB: 3800, want: Sizing{8192, 1}},
		"8 GiB of RAM":             {ramMB: 7600, want: Sizing{16384, 1}},
		"16 GiB of RAM":            {ramMB: 15300, want: Sizing{32768, 1}},
		"32 GiB of RAM":            {ramMB: 31000, want: Sizing{65536, 1}},
		"64 GiB of RAM":            {ramMB: 63000, want: Sizing{65536, 2}},
		"1 TiB of RAM":             {ramMB: 1 << 20, want: Sizing{65536, 4}},
		"a 4 GiB card":             {ramMB: 63000, vramMB: 4096, want: Sizing{16384, 1}},
		"a 12 GiB card":            {ramMB: 63000, vramMB: 12282, want: Sizing{32768, 1}},
		"a 24 GiB card":            {ramMB: 7600, vramMB: 24564, want: Sizing{65536, 1}},
		"a 48 GiB card":            {ramMB: 63000, vramMB: 49140, want: Sizing{0, 1}},
		"eight 80 GiB cards":       {ramMB: 63000, vramMB: 8 * 81559, want: Sizing{0, 4}},
		"a pushed context":         {ramMB: 15300, pushed: Sizing{16384, 0}, want: Sizing{16384, 2}},
		"one that does not fit":    {ramMB: 3800, pushed: Sizing{64000, 0}, want: Sizing{64000, 1}},
		"a pushed parallel":        {ramMB: 31000, pushed: Sizing{0, 2}, want: Sizing{32768, 2}},
		"both pushed, and smaller": {ramMB: 63000, vramMB: 49140, pushed: Sizing{512, 9}, want: Sizing{512, 9}},
	} {
		expect.Equal(t, name, test.pushed.WithDefaults(test.ramMB, test.vramMB), test.want)
	}
}

func TestTheDefaultContextIsNeverBelowOllamasOwn(t *testing.T) {
	for vramMB, own := range map[int]int{0: 4096, 23<<10 - 1: 4096, 23 << 10: 32768, 47<<10 - 1: 32768} {
		if got := (Sizing{Parallel: 64}).WithDefaults(512, vramMB); got.ContextLength != own {
			t.Errorf("with %d MiB of VRAM and no room: %+v, want a context of %d", vramMB, got, own)
		}
	}
}

func sized(sizing, pushed Sizing) Desired {
	return Desired{Enabled: true, Image: "good", Sizing: sizing, Pushed: pushed}
}

// expectRunning checks the number of containers so far, and the latest one's variables and status.
func expectRunning(t *testing.T, s *Supervisor, host *faultyHost, starts int, want Sizing) {
	t.Helper()
	expect.Equal(t, "containers started", len(host.startTimes()), starts)
	expect.Equal(t, "the status", s.Status().Sizing, want)
	var got Sizing
	host.with(func() {
		_, _ = fmt.Sscan(host.spec.Env["OLLAMA_CONTEXT_LENGTH"], &got.ContextLength)
		_, _ = fmt.Sscan(host.spec.Env["OLLAMA_NUM_PARALLEL"], &got.Parallel)
	})
	expect.Equal(t, "the variables", got, want)
}

func TestOnlyAPushThatChangesTheSizingReplacesTheContainer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		ctx, byDefault, large := t.Context(), Sizing{16384, 1}, Sizing{65536, 1}
		expect.NoError(t, s.Apply(ctx, sized(byDefault, Sizing{}), false))
		expect.NoError(t, s.Apply(ctx, sized(Sizing{8192, 1}, Sizing{}), true))
		expect.NoError(t, s.Apply(ctx, sized(byDefault, byDefault), false))
		expectRunning(t, s, host, 1, byDefault)

		err := s.Apply(ctx, sized(large, large), false)
		expect.Equal(t, "forbidden", errors.Is(err, ErrRestartForbidden), true)
		expectRunning(t, s, host, 1, byDefault)
		expect.NoError(t, s.Apply(ctx, sized(large, large), true))
		expectRunning(t, s, host, 2, large)

		broken := sized(Sizing{512, 9}, Sizing{512, 9})
		broken.Image = "exits"
		expect.Equal(t, "rolled back", errors.Is(s.Apply(ctx, broken, true), ErrRolledBack), true)
		expectRunning(t, s, host, 4, large)

		t.Log("the keys were removed while the node was down")
		restarted := New(s.options)
		restarted.http.Transport = host
		expect.NoError(t, restarted.Apply(ctx, sized(byDefault, Sizing{}), true))
		expectRunning(t, restarted, host, 5, byDefault)
	})
}

func TestAContainerOfTheFirstReleaseServesUntilOneOffTheHostsNetworkCanReplaceIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, host := superviseFaults(t)
		label := fmt.Sprintf(`{"version":1,"image":"good","models_dir":%q}`, s.options.ModelsDir)
		released := engine.ServiceSpec{Image: "good", Labels: map[string]string{labelPort: "1", labelLaunch: label}}
		expect.NoError(t, host.StartService(t.Context(), released))
		byDefault := Sizing{32768, 1}
		pulling, stop := context.WithTimeout(t.Context(), time.Hour)
		defer stop()
		expect.Equal(t, "a slow pull", errors.Is(s.Apply(pulling, image("huge"), true), context.DeadlineExceeded), true)
		expectRunning(t, s, host, 1, Sizing{})
		expect.Equal(t, "its address", expect.Value(s.Target())(t).Host, "127.0.0.1:1")

		expect.NoError(t, s.Apply(t.Context(), sized(byDefault, Sizing{}), true))
		expectRunning(t, s, host, 2, byDefault)
		expect.Equal(t, "the new one's address", expect.Value(s.Target())(t).Host, socketHost)
	})
}
