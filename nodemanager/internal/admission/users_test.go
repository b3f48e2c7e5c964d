package admission

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
	"github.com/cynode-dev/cynode/specs"
)

func TestRootIsOffByDefaultWhereImagesAreRestricted(t *testing.T) {
	const (
		listed, on, off = "allowed_images: [python]", "security: {allow_root: true}", "security: {allow_root: false}"
		ownKey          = "sandbox.security.allow_root in node.yaml"
	)
	images := []string{"python"}
	for _, c := range []struct {
		local   string
		pushed  specs.SandboxPolicy
		refusal string
	}{
		{},
		{local: off, refusal: ownKey},
		{local: listed, refusal: ownKey},
		{local: listed + ", " + on},
		{local: listed, pushed: specs.SandboxPolicy{AllowRoot: new(true)}, refusal: ownKey},
		{local: off, pushed: specs.SandboxPolicy{AllowRoot: new(true)}, refusal: ownKey},
		{local: on, pushed: specs.SandboxPolicy{AllowRoot: new(false)}, refusal: "policy.sandbox.allow_root"},
		{pushed: specs.SandboxPolicy{AllowedImages: images}, refusal: "policy.sandbox.allowed_images"},
		{pushed: specs.SandboxPolicy{AllowedImages: images, AllowRoot: new(true)}},
		{local: on, pushed: specs.SandboxPolicy{AllowedImages: images}},
	} {
		t.Run(c.local, func(t *testing.T) {
			policy := policyOf(t, c.local)
			policy.Pushed.Policy.Sandbox = c.pushed
			expect.Value(policy.Admit(specs.CreateRequest{Image: "python"}))(t)
			for _, err := range []error{
				expect.ErrOf(policy.Admit(specs.CreateRequest{Image: "python", AllowRoot: true})),
				expect.ErrOf(policy.Users(engine.Users{User: "root"}, "app")),
				expect.ErrOf(policy.Users(engine.Users{User: "app:0"}, "app")),
			} {
				if c.refusal == "" {
					expect.NoError(t, err)
				} else {
					expect.Refused(t, err, specs.CodePolicyDenied, c.refusal)
				}
			}
			expect.Value(policy.Users(engine.Users{User: "app"}, "app"))(t)
			expect.Value(policy.Users(engine.Users{User: "nobody"}, ""))(t)
		})
	}
}

func TestOnlyAskingForRootInAnotherUsersImageImpliesAllowRoot(t *testing.T) {
	for _, c := range []struct {
		user, imageUser string
		implied         bool
	}{{"root", "app", true}, {"00:5", "app", true}, {"root", "", false}, {"other", "app", false}, {"", "app", false}} {
		users := expect.Value(policyOf(t, "").Users(engine.Users{User: c.user}, c.imageUser))(t)
		expect.Equal(t, fmt.Sprint(c), users, engine.Users{User: c.user, AllowRoot: c.implied})
	}
}
