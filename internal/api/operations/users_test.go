package operations

import (
	"strings"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestAUserIsANameOrANumber(t *testing.T) {
	for _, user := range []string{"", "root", "0", "www-data:www-data", "_apt", "a.b@c", "host$", "1000:2147483647"} {
		expect.NoError(t, checkUser(user))
	}
	long := strings.Repeat("a", 999)
	for _, user := range []string{":", "a:", ":a", "a:b:c", "-1", "+0", "a b", "a\n", "4294967296", long} {
		expect.Refused(t, checkCreate(specs.CreateRequest{User: user}), specs.CodeInvalidArgument, "user")
		expect.Refused(t, checkExec(specs.ExecRequest{Command: "id", User: user}), specs.CodeInvalidArgument, "user")
	}
}
