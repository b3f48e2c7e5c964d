package memnet

import (
	"bytes"
	"errors"
	"net"
	"sync/atomic"
	"time"
)

// bufferedWrites is how many writes may be under way in one direction. net.Pipe alone has no
// buffer, so two peers that both write before they read would wait for each other.
const bufferedWrites = 64

// link is one connection: a buffered pipe in each direction.
type link struct {
	client, server *conn
	dropping       atomic.Bool
	// inner holds the pipe ends that neither peer has.
	inner []net.Conn
}

func newLink() *link {
	l := &link{client: new(conn), server: new(conn)}
	l.client.out, l.server.Conn = l.pipe()
	l.server.out, l.client.Conn = l.pipe()
	return l
}

func (l *link) pipe() (writer, reader net.Conn) {
	writer, source := net.Pipe()
	sink, reader := net.Pipe()
	l.inner = append(l.inner, source, sink)
	underWay := make(chan []byte, bufferedWrites)
	go func() {
		defer close(underWay)
		for buffer := make([]byte, 16<<10); ; {
			n, err := source.Read(buffer)
			if err != nil {
				return
			}
			if !l.dropping.Load() {
				underWay <- bytes.Clone(buffer[:n])
			}
		}
	}()
	go func() {
		for data := range underWay {
			if _, err := sink.Write(data); err != nil {
				_ = source.Close() // the reader is gone, so later writes fail
			}
		}
		if !l.dropping.Load() {
			_ = sink.Close()
		}
	}()
	return writer, reader
}

func (l *link) reset() {
	l.dropping.Store(true) // the ends close one by one
	for _, end := range l.inner {
		_ = end.Close()
	}
}

// conn reads from the embedded pipe and writes to out.
type conn struct {
	net.Conn
	out net.Conn
}

func (c *conn) Write(data []byte) (int, error)     { return c.out.Write(data) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.out.SetWriteDeadline(t) }
func (c *conn) CloseWrite() error                  { return c.out.Close() }

// Close ends writing first, so that nothing gets out in answer to a failed read.
func (c *conn) Close() error { return errors.Join(c.out.Close(), c.Conn.Close()) }

func (c *conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}
