package token

import (
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"strings"
)

const (
	loginVersion  = 1
	checksumBytes = 4
)

// Login is all that another machine needs to call a fleet.
type Login struct {
	Secret, URL string
	// Pin is the SHA-256 of the fleet CA's public key, in hex. Without one, the system's authorities apply.
	Pin string
}

// Code writes the login as one word that no shell changes: the secret, a dot, and in base64url the format's version,
// the pin's length, the pin, the URL and a checksum of it all.
func (l Login) Code() string {
	pin, _ := hex.DecodeString(l.Pin) // pki.Pin made it
	payload := append(append([]byte{loginVersion, byte(len(pin))}, pin...), l.URL...)
	return l.Secret + "." + base64.RawURLEncoding.EncodeToString(append(payload, checksum(l.Secret, payload)...))
}

func checksum(secret string, payload []byte) []byte {
	return binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE(append([]byte(secret), payload...)))
}

// ParseLogin undoes Code. A token alone gives a Login with no URL. Its errors never quote the code.
func ParseLogin(code string) (Login, error) {
	secret, encoded, hasPayload := strings.Cut(code, ".")
	switch {
	case strings.HasPrefix(secret, JoinPrefix):
		return Login{}, errors.New("that is a node's join token; `cynode token create` prints a line to log in with")
	case !strings.HasPrefix(secret, AgentPrefix) && !strings.HasPrefix(secret, AdminPrefix):
		return Login{}, errors.New("that is not a line that `cynode token create` printed, or its start is cut off")
	case !hasPayload:
		return Login{Secret: secret}, nil
	}
	damaged := errors.New("the login line is cut off or changed; copy all of it again")
	payload, err := base64.RawURLEncoding.Strict().DecodeString(encoded)
	end := len(payload) - checksumBytes
	if err != nil || end < 2 || string(payload[end:]) != string(checksum(secret, payload[:end])) {
		return Login{}, damaged
	}
	if payload[0] != loginVersion {
		return Login{}, errors.New("the login line is from a newer release of CyNode; upgrade cynode on this machine")
	}
	urlStart := 2 + int(payload[1])
	if urlStart >= end {
		return Login{}, damaged
	}
	return Login{Secret: secret, Pin: hex.EncodeToString(payload[2:urlStart]), URL: string(payload[urlStart:end])}, nil
}
