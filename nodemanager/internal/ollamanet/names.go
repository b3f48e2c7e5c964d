package ollamanet

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"

	"golang.org/x/net/dns/dnsmessage"
)

const maxRememberedAddresses = 1024

// answerQuestions speaks DNS over TCP, where each message follows its length. The answers come from the node's own
// resolver, so Ollama finds what the node would.
func (e *exit) answerQuestions(ctx context.Context, conn net.Conn) {
	for {
		var length uint16
		if binary.Read(conn, binary.BigEndian, &length) != nil {
			return
		}
		packed := make([]byte, length)
		var query dnsmessage.Message
		if _, err := io.ReadFull(conn, packed); err != nil || query.Unpack(packed) != nil || len(query.Questions) != 1 {
			return
		}
		packed, err := new(e.answer(ctx, query)).Pack()
		if err != nil {
			return
		}
		if _, err := conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(packed))), packed...)); err != nil {
			return
		}
	}
}

// answer gives only IPv4 addresses, since the container can reach no others.
func (e *exit) answer(ctx context.Context, query dnsmessage.Message) dnsmessage.Message {
	question := query.Questions[0]
	reply := dnsmessage.Message{
		Header:    dnsmessage.Header{ID: query.ID, Response: true, RecursionAvailable: true},
		Questions: query.Questions,
	}
	if question.Type != dnsmessage.TypeA {
		return reply
	}
	// Without the final dot, the host's search domains apply.
	addresses, err := e.outside.LookupNetIP(ctx, "ip", strings.TrimSuffix(question.Name.String(), "."))
	if err != nil {
		e.noteFailure(ctx, err)
		reply.RCode = dnsmessage.RCodeServerFailure
		if failure, ok := errors.AsType[*net.DNSError](err); ok && failure.IsNotFound {
			reply.RCode = dnsmessage.RCodeNameError
		}
		return reply
	}
	// Ollama refuses a redirect to a private address, and cannot see these.
	publicIPv6 := slices.DeleteFunc(slices.Clone(addresses), func(a netip.Addr) bool {
		return a.Unmap().Is4() || !a.IsGlobalUnicast() || a.IsPrivate()
	})
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, address := range addresses {
		if address = address.Unmap(); !address.Is4() {
			continue
		}
		if len(e.otherAddresses) < maxRememberedAddresses {
			e.otherAddresses[address] = publicIPv6
		}
		reply.Answers = append(reply.Answers, dnsmessage.Resource{
			Header: dnsmessage.ResourceHeader{Name: question.Name, Class: dnsmessage.ClassINET},
			Body:   &dnsmessage.AResource{A: address.As4()},
		})
	}
	return reply
}
