package ollama

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

const onlyCPU, cpuThenGPU = "rocm cpu 8192", "rocm cpu 8192, rocm gpu 65536"

func TestTheMoveBackWaitsForADownload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, ended := newGPUHost(refused), make(chan struct{})
		s := host.supervise(t.Context(), t.TempDir())
		s.options.GuardDisk = func(context.Context, func(context.Context) error) error {
			<-ended
			return errors.New("the download has ended")
		}
		withModel := onGPU
		withModel.Models = []string{"large"}
		expect.NoError(t, s.Apply(t.Context(), withModel, true))
		host.set("")
		time.Sleep(5 * firstTrialPause)
		expect.Equal(t, "during the download", host.history(), onlyCPU)
		close(ended)
		time.Sleep(firstTrialPause)
		expect.Equal(t, "after it", host.history(), cpuThenGPU)
	})
}

func TestTheMoveBackSparesARequestThatBeganWhileItWaitedForAPush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host := newGPUHost(refused)
		s := host.supervise(t.Context(), t.TempDir())
		expect.NoError(t, s.Apply(t.Context(), onGPU, true))
		host.set("")
		s.applying <- struct{}{} // as an Apply does while it fetches an image
		time.Sleep(2 * firstTrialPause)
		host.busy.Store(true)
		<-s.applying
		time.Sleep(firstTrialPause)
		expect.Equal(t, "during the request", host.history(), onlyCPU)
		host.busy.Store(false)
		time.Sleep(firstTrialPause)
		expect.Equal(t, "after it", host.history(), cpuThenGPU)
	})
}

func TestATrialThatAKilledNodeLeftIsRemoved(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		host, dir := newGPUHost(""), t.TempDir()
		killed := New(Options{Engine: host, StateDir: dir})
		trial := killed.trialName()
		expect.NoError(t, killed.prepare(t.Context(), trial))
		expect.NoError(t, host.StartService(t.Context(), killed.serviceSpec(trial, label{})))

		expect.NoError(t, host.supervise(t.Context(), dir).Apply(t.Context(), onGPU, true))
		synctest.Wait()
		_, left := host.container(trial)
		expect.Equal(t, "the trial is left", left, false)
	})
}
