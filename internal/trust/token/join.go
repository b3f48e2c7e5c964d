package token

import (
	"errors"
	"strings"
)

// The prefixes of the secrets that the orchestrator hands out and keeps only hashes of.
// They let a person, or a secret scanner, tell the kinds apart.
const (
	Prefix      = "cynode_"
	AdminPrefix = Prefix + "admin_"
	AgentPrefix = Prefix + "agent_"
	JoinPrefix  = Prefix + "join_"
)

// Join returns a join token: a single-use secret, and the pin by which a node verifies
// the orchestrator before it sends that secret.
func Join(secret, pin string) string { return secret + "." + pin }

// SplitJoin undoes Join.
func SplitJoin(joinToken string) (secret, pin string, err error) {
	secret, pin, ok := strings.Cut(joinToken, ".")
	if !ok || !strings.HasPrefix(secret, JoinPrefix) {
		return "", "", errors.New("the join token is not one that `cynode nodes add` printed")
	}
	return secret, pin, nil
}
