package admission

import (
	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/nodemanager/internal/nodeconfig"
)

// Disabled says that node.yaml allows no sandbox to run, or is nil.
func (p Policy) Disabled() error {
	if p.Local.Sandbox.Mode == nodeconfig.ModeDisabled {
		return denied("sandboxes are disabled (%s)", local("sandbox.mode"))
	}
	return nil
}

// AllowCall says why the node refuses a call to a tool now, or is nil. While sandboxes are disabled, their owners
// can still read their files and output, and end them.
func (p Policy) AllowCall(tool string) error {
	op := operations.ByTool(tool)
	ends := op.AlwaysServed || tool == operations.Kill.Tool
	if err := p.Disabled(); err != nil && op.Effect != operations.Reads && !ends {
		return err
	}
	return p.AllowTool(tool)
}
