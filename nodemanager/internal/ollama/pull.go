package ollama

import (
	"context"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/ollama/ollama/api"
	"github.com/ollama/ollama/types/model"
)

const maxLearnedPorts = 16

var (
	// proxyVariables are passed on for public pulls. HTTP_PROXY is left out, because it could also capture Ollama's
	// calls to its own runner processes.
	proxyVariables = []string{"HTTPS_PROXY", "https_proxy", "NO_PROXY", "no_proxy"}
	refusedPort    = regexp.MustCompile(`dial tcp \S+:(\d+): `)
)

// pull has Ollama download a model from the registry in its name. Only the goroutine of keepModels calls it.
func (s *Supervisor) pull(ctx context.Context, target *url.URL, name string, p *progress) error {
	pull := func() error {
		return s.client(target).Pull(ctx, &api.PullRequest{Model: name}, func(update api.ProgressResponse) error {
			p.report(update.Status, update.Completed, update.Total)
			return nil
		})
	}
	if target.Host != socketHost {
		return pull()
	}
	ports := append([]uint16{443, 80}, s.learnedPorts...)
	for _, address := range []string{model.ParseName(name).Host, os.Getenv("HTTPS_PROXY"), os.Getenv("https_proxy")} {
		if port, ok := portOf(address); ok {
			ports = append(ports, port)
		}
	}
	err := s.sockets(s.name).WithExit(ctx, s.outside, ports, pull)
	if err != nil {
		s.learnPort(err.Error(), ports)
	}
	return err
}

// learnPort notes a port that a registry has redirected to, so that it is open at the next attempt.
func (s *Supervisor) learnPort(failure string, open []uint16) {
	for _, match := range refusedPort.FindAllStringSubmatch(failure, maxLearnedPorts) {
		port, ok := portOf(":" + match[1])
		if ok && port != containerPort && !slices.Contains(open, port) && !slices.Contains(s.learnedPorts, port) {
			s.learnedPorts = append(s.learnedPorts, port)
		}
	}
	s.learnedPorts = s.learnedPorts[max(0, len(s.learnedPorts)-maxLearnedPorts):]
}

// portOf returns the port that a URL or a HOST:PORT names.
func portOf(address string) (port uint16, ok bool) {
	if !strings.Contains(address, "://") {
		address = "//" + address
	}
	parsed, err := url.Parse(address)
	if err != nil {
		return 0, false
	}
	number, err := strconv.ParseUint(parsed.Port(), 10, 16)
	return uint16(number), err == nil && number > 0
}
