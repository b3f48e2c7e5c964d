package server

import (
	"time"

	"github.com/cynode-dev/cynode/internal/guest/search"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// searching bounds the memory that searches take together. More at once would be no quicker.
var searching = make(chan struct{}, 2)

func serveSearch(c *call) error {
	work, err := beginLongWork(c)
	if err != nil {
		return err
	}
	defer work.end()
	admitted := false
	work.withoutSlot(func() {
		select {
		case searching <- struct{}{}:
			admitted = true
		case <-time.After(maxWorkTime / 2):
		}
	})
	if !admitted {
		return specs.Errorf(specs.CodeBusy, "%d long searches are running in this sandbox, which is the limit",
			cap(searching))
	}
	defer func() { <-searching }()
	last, err := search.Run(search.Query{
		Search:   c.Search,
		Path:     c.Path,
		Glob:     c.Glob,
		Variable: c.variable,
		MayGoOn:  work.mayGoOn,
		Emit:     func(found wire.Found) error { return c.QueueMessage(found) },
	})
	if err != nil {
		return err
	}
	return c.Send(last)
}
