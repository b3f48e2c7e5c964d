package nodeapi

import (
	"fmt"
	"slices"
	"testing"

	"github.com/cynode-dev/cynode/internal/api/operations"
	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestWithholdingAToolWithholdsItsVariants(t *testing.T) {
	var status Status
	status.SetOperations(func(tool string) bool { return tool != "sandbox.put_file" })
	upload := operations.Upload.Feature()
	expect.Equal(t, "withheld", fmt.Sprint(status.WithheldTools), "[sandbox.put_file]")
	expect.Equal(t, "the upload is reported", slices.Contains(status.Operations, upload), false)
	expect.Refused(t, status.CheckServes("n", []operations.Feature{upload}), specs.CodePolicyDenied, "node n", "sandbox.put_file")
	expect.NoError(t, status.CheckServes("n", status.Operations))
}
