package ollama

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

func TestAPortThatAPullWasRedirectedToIsOpenNextTime(t *testing.T) {
	s := New(Options{})
	for _, address := range []string{"203.0.113.7:9000", "[::1]:9000", "203.0.113.7:443", "127.0.0.1:11434"} {
		s.learnPort("max retries exceeded: dial tcp "+address+": connect: connection refused", []uint16{443})
	}
	expect.Equal(t, "the ports", fmt.Sprint(s.learnedPorts), "[9000]")
	for address, want := range map[string]uint16{"http://ann:pw@127.0.0.1:3128/": 3128, "proxy:8080": 8080, "hf.co": 0} {
		port, _ := portOf(address)
		expect.Equal(t, address, port, want)
	}
}
