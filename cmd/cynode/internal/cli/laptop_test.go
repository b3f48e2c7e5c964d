package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/specs"
)

func TestOnlyAChangedSizeIsSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		input, hints, widths := make(chan specs.TerminalInput, 9), make(chan int), make(chan int, 1)
		read := func() specs.TerminalSize { return specs.TerminalSize{Cols: <-widths} }
		go sendSizes(ctx, input, specs.TerminalSize{Cols: 80}, read, hints)
		for _, width := range []int{80, 100, 100, 80} {
			widths <- width
			hints <- 0
		}
		synctest.Wait()
		expect.Equal(t, "sent", fmt.Sprint(len(input), (<-input).Cols, (<-input).Cols), "2 100 80")
	})
}

// console gives each of its reads in turn. An empty one is the end of input.
type console []string

func (c *console) Read(p []byte) (int, error) {
	if len(*c) == 0 {
		return 0, os.ErrClosed
	}
	next := (*c)[0]
	if *c = (*c)[1:]; next == "" {
		return 0, io.EOF
	}
	return copy(p, next), nil
}

func TestCtrlZOnWindowsIsAKeyAndNotTheEnd(t *testing.T) {
	for on, want := range map[platform]string{windows: "a\x1ab", macOS: "a"} {
		input := make(chan specs.TerminalInput, 9)
		sendKeys(input, &console{"a", "", "b"}, on)
		var got []byte
		for len(input) > 0 {
			got = append(got, (<-input).Data...)
		}
		expect.Equal(t, string(on), string(got), want)
	}
}

func TestOnlyTheNullDeviceIsNoInput(t *testing.T) {
	in, out, err := os.Pipe()
	expect.NoError(t, err)
	defer in.Close()
	defer out.Close()
	for _, on := range []platform{windows, macOS} {
		expect.Equal(t, "a pipe", isNullDevice(expect.Value(in.Stat())(t), on), false)
		expect.Equal(t, "the null device", isNullDevice(expect.Value(os.Stat(os.DevNull))(t), on), true)
	}
}

func TestTextFromWindowsLosesItsLineEndsAndEncoding(t *testing.T) {
	for _, piped := range []string{"ls\r\n", "\uFEFFls\r\n", "\xff\xfel\x00s\x00\r\x00\n\x00"} {
		expect.Equal(t, "on Windows", expect.Value(windows.linuxText([]byte(piped)))(t), "ls\n")
	}
	expect.Equal(t, "elsewhere", expect.Value(macOS.linuxText([]byte("ls\r\n")))(t), "ls\r\n")
	expect.Contains(t, fmt.Sprint(expect.ErrOf(windows.linuxText([]byte("caf\xe9")))), "not UTF-8")
}

func TestMCPConfigOnWindowsNeedsNoShellAndNamesWindowsPaths(t *testing.T) {
	server := mcpServer{Type: "stdio", Command: `C:\Users\O'Neil $x\cynode.exe`, Args: []string{"mcp"}}
	for name := range mcpClients {
		client := mcpClientOn(windows, name)
		text := client.text(server, false)
		expect.Contains(t, text, `"C:\\Users\\O'Neil $x\\cynode.exe"`)
		expect.Equal(t, name+" is JSON", json.Valid([]byte(text)), name != "codex")
		expect.Equal(t, client.where+" has a Unix path", strings.ContainsAny(client.where, "~/"), false)
	}
	expect.Contains(t, mcpClientOn(windows, "codex").where, `%USERPROFILE%\.codex\config.toml`)
	expect.Contains(t, mcpClientOn(macOS, "claude-code").text(server, false), "claude mcp add-json", `O'\''Neil`)
}
