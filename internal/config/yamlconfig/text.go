// Package yamlconfig reads YAML or JSON configuration files, tolerating byte-order marks, UTF-16 and Windows
// line ends. It reports every problem at once, each with its line, its key and its fix.
package yamlconfig

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// MaxFileBytes bounds any file that is read.
const MaxFileBytes = 256 << 10

// ReadFile reads a file of at most MaxFileBytes.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, MaxFileBytes+1))
	if len(data) > MaxFileBytes {
		return nil, fmt.Errorf("%s is larger than %d bytes", path, MaxFileBytes)
	}
	return data, err
}

// text returns a file's content as UTF-8 with \n line ends. It converts UTF-16 that has a byte-order mark.
func text(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte{0xFF, 0xFE}) || bytes.HasPrefix(data, []byte{0xFE, 0xFF}) {
		// Decoding cannot fail: invalid input becomes replacement characters.
		data, _, _ = transform.Bytes(utf16.BOMOverride(transform.Nop), data)
	}
	decoded := strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimLeft(string(data), "\uFEFF"))
	if strings.ContainsRune(decoded, 0) {
		return "", errors.New("the file holds NUL bytes, as UTF-16 without a byte-order mark and UTF-32 do; save it as UTF-8")
	}
	for i, line := range strings.Split(decoded, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
		}
	}
	return strings.TrimSuffix(decoded, "\x1a"), nil
}

// ReadSecret reads a file that holds one secret, without the white space around it.
func ReadSecret(path string) (string, error) {
	data, err := ReadFile(path)
	if err != nil {
		return "", err
	}
	secret, err := text(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	if secret = strings.TrimSpace(secret); secret == "" || strings.ContainsFunc(secret, unicode.IsControl) {
		return "", fmt.Errorf("%s must hold one line with the secret, and nothing else", path)
	}
	return secret, nil
}
