package wire

import (
	"bytes"
	"encoding/json"

	"github.com/cynode-dev/cynode/specs"
)

// The versions that a Request may carry. They differ only in how a guest treats a field that it
// does not know. A guest of the first release speaks only Version, and so refuses StrictVersion.
const (
	// Version is for a request that uses nothing newer than the first release. Unknown fields are ignored.
	Version = 1
	// StrictVersion is for any other request. An unknown field makes the guest refuse it, where
	// ignoring the field would run a command without a limit or as the wrong user.
	StrictVersion = 2
)

// ReceiveRequest reads the message that opens a call. It fails with specs.CodeUnsupported if this
// build does not understand all of it.
func (c *Conn) ReceiveRequest(req *Request) error {
	if err := c.Receive(req); err != nil || req.Version == Version {
		return err
	}
	if req.Version != StrictVersion {
		return specs.Errorf(specs.CodeUnsupported, "the sandbox does not speak guest protocol %d", req.Version)
	}
	decoder := json.NewDecoder(bytes.NewReader(c.payload))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(req); err != nil {
		return specs.Errorf(specs.CodeUnsupported, "the sandbox does not understand the request: %v", err)
	}
	return nil
}
