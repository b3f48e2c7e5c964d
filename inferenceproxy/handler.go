package inferenceproxy

import (
	"net/http"
	"strings"
	"time"

	"golang.org/x/time/rate"
)

type handler struct {
	gateway     *Gateway
	job         Job
	pace        *rate.Limiter
	requests    budget
	bodyBytes   budget
	lane        lane
	cutWarnings rate.Sometimes
}

// call is one request on its way through the gateway.
type call struct {
	*handler
	w       http.ResponseWriter
	control *http.ResponseController
	r       *http.Request
	route   route
	usage   Usage
	prompt  prompt

	body    []byte
	charged int64
	// stream is the JSON of the request's field of that name, or empty.
	stream string
	// hideUsage is set when the gateway, not the caller, asked for a stream's usage event.
	hideUsage bool
	// midLine is set while the reply so far does not end with a newline.
	midLine bool
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if h.pace.Wait(r.Context()) != nil {
		panic(http.ErrAbortHandler)
	}
	started := time.Now()
	c := &call{handler: h, w: w, control: http.NewResponseController(w), r: r}
	c.usage = Usage{Job: h.job, Route: clip(r.Method + " " + r.URL.EscapedPath())}
	defer func() {
		c.usage.Duration = time.Since(started)
		if record := h.gateway.options.Record; record != nil {
			record(c.usage)
		}
	}()

	_ = c.control.SetReadDeadline(started.Add(callerTimeout))
	if failure := c.serve(); failure != nil {
		c.fail(failure)
	}
}

func (c *call) serve() *refusal {
	c.allowLocalOrigin()
	var allowed bool
	if c.route, allowed = findRoute(c.r.Method, c.r.URL.Path); !allowed {
		return c.refuseRoute()
	}
	if !c.requests.take(1) {
		return refuse(http.StatusTooManyRequests, "this sandbox already has %d inference requests open", maxRequestsPerJob)
	}
	defer c.requests.give(1)
	defer c.releaseBody()
	if failure := c.inspect(); failure != nil {
		return failure
	}
	_ = c.control.SetReadDeadline(time.Time{})

	if c.route.answer != nil {
		return c.route.answer(c)
	}
	if c.route.queued {
		release, failure := c.gateway.queue.acquire(c.r.Context(), &c.lane, c.runner())
		if failure != nil {
			return failure
		}
		defer release()
	}
	return c.forward()
}

func (c *call) runner() runner {
	// With no limit for each model, there is nothing to ask Ollama about.
	if c.gateway.backend.Load().Parallel <= 0 {
		return runner{id: parseName(c.usage.Model).String()}
	}
	return c.gateway.factsOf(c.r.Context(), c.usage.Model).runner
}

// clip shortens text from a caller and makes it valid UTF-8, for use in usage records and errors.
func clip(text string) string {
	return strings.ToValidUTF8(text[:min(len(text), maxNameBytes)], "")
}
