// Package inferenceproxy is the node's side of a sandbox's localhost:11434. Its Gateway
// lets jobs that do not trust each other share one Ollama.
package inferenceproxy

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	defaultConcurrency = 4
	maxQueued          = 256
	maxRequestsPerJob  = 64
	// Each job is rate-limited, since every request costs an audit record.
	requestsPerSecond = 500
	requestBurst      = 2000

	maxBodyBytes      = 32 << 20
	maxJobBodyBytes   = 2 * maxBodyBytes
	maxTotalBodyBytes = 8 * maxBodyBytes
	maxNameBytes      = 256

	dialTimeout = 10 * time.Second
	// callerTimeout is how long a caller has to send its body, or to read each piece of a reply.
	callerTimeout = time.Minute
	// queueTimeout is long because a model may have only one slot, and one reply on a CPU can take many minutes.
	queueTimeout = 25 * time.Minute
	// silenceTimeout is how long Ollama may send nothing. It is long because a model may take five minutes to
	// load, and a reply that is not streamed arrives only when it is complete.
	silenceTimeout = 30 * time.Minute
	replyTimeout   = 2 * time.Hour
)

// Options configures a Gateway.
type Options struct {
	// Target is called for each request and returns Ollama's URL. Its error is shown to the caller as a 503.
	Target func() (*url.URL, error)
	// Dial, if set, connects to the host in that URL, in place of the usual network.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// Record, if set, is called as each request ends, refusals included. It must not block.
	Record func(Usage)
	// Logger defaults to slog.Default().
	Logger *slog.Logger
}

// Job identifies the sandbox that makes a request.
type Job struct {
	SandboxID string
	TaskID    string
}

// Usage describes one request. It holds nothing of a prompt or a reply.
type Usage struct {
	Job Job
	// Route is the method and path, as in "POST /api/chat".
	Route string
	Model string
	// Status is the HTTP status sent, or 499 if the caller disconnected before a status was sent. For a pull
	// that fails inside a stream, it is the status that the pull would have had without streaming.
	Status int
	// Error is why the gateway refused the request or cut its reply short.
	Error string
	// Warning is set if the prompt was probably longer than the model's context, and says what would lengthen that.
	Warning string
	// Ollama reports token counts at the end of a reply, so they are zero for a reply that was cut short.
	PromptTokens     int
	CompletionTokens int
	// Duration includes the time in the queue.
	Duration time.Duration
}

// Gateway passes jobs' inference requests to Ollama. It is safe for concurrent use.
type Gateway struct {
	options   Options
	transport http.RoundTripper
	queue     *queue
	bodyBytes *budget
	backend   atomic.Pointer[Backend]
	facts     factsCache
}

// NewGateway returns a Gateway that runs four requests at a time.
func NewGateway(options Options) *Gateway {
	options.Logger = cmp.Or(options.Logger, slog.Default())
	if options.Dial == nil {
		options.Dial = (&net.Dialer{Timeout: dialTimeout}).DialContext
	}
	g := &Gateway{
		options: options,
		transport: &http.Transport{
			DialContext:         options.Dial,
			TLSHandshakeTimeout: dialTimeout,
			DisableCompression:  true,
			MaxIdleConnsPerHost: maxRequestsPerJob,
			IdleConnTimeout:     90 * time.Second,
		},
		queue:     &queue{limit: defaultConcurrency, byRunner: map[string]int{}},
		bodyBytes: &budget{limit: maxTotalBodyBytes},
	}
	g.backend.Store(&Backend{})
	return g
}

// SetMaxConcurrency sets how many inference requests run at once across all jobs. Zero or
// less restores the default. Running requests are left to finish.
func (g *Gateway) SetMaxConcurrency(n int) {
	if n <= 0 {
		n = defaultConcurrency
	}
	g.queue.setLimit(n)
}

// Idle reports whether no inference request is running.
func (g *Gateway) Idle() bool {
	g.queue.mu.Lock()
	defer g.queue.mu.Unlock()
	return g.queue.running == 0
}

// Handler returns the handler for one job. Call it once per job, because the handler tracks the job's share of
// the queue and of memory. The handler sets its own read and write deadlines.
func (g *Gateway) Handler(job Job) http.Handler {
	return &handler{
		gateway:     g,
		job:         job,
		pace:        rate.NewLimiter(requestsPerSecond, requestBurst),
		cutWarnings: rate.Sometimes{Interval: warningInterval},
		requests:    budget{limit: maxRequestsPerJob},
		bodyBytes:   budget{limit: maxJobBodyBytes},
	}
}
