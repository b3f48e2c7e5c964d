package cli

import (
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// print writes value as JSON, or else calls forPeople.
func (a *app) print(value any, forPeople func()) error {
	if !a.json {
		forPeople()
		return nil
	}
	return printJSON(value, "  ")
}

func printJSON(value any, indent string) error {
	_, err := fmt.Println(jsonText(value, indent))
	return err
}

func jsonText(value any, indent string) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	_ = encoder.Encode(value) // plain fields cannot fail
	return strings.TrimSuffix(text.String(), "\n")
}

// printable escapes control characters, because much of what we print comes from a sandbox and could otherwise
// control the user's terminal.
func printable(text string) string { return escapeExcept(text, "") }

func printableLines(text string) string { return escapeExcept(text, "\n\t") }

func escapeExcept(text, kept string) string {
	var out strings.Builder
	for _, r := range strings.ToValidUTF8(text, "\uFFFD") {
		if unicode.IsGraphic(r) || strings.ContainsRune(kept, r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return out.String()
}

const maxCellRunes = 100

// table prints a row for each item, or whenEmpty if there is none.
func table[T any](items []T, whenEmpty, header string, row func(T) []any) {
	if len(items) == 0 {
		note("%s", whenEmpty)
		return
	}
	out := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, strings.ReplaceAll(header, " ", "\t"))
	for _, item := range items {
		var cells []string
		for _, value := range row(item) {
			cell := []rune(printable(cellText(value)))
			if len(cell) > maxCellRunes {
				cell = append(cell[:maxCellRunes-1], '…')
			}
			cells = append(cells, string(cell))
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	_ = out.Flush()
}

func cellText(value any) (text string) {
	switch v := value.(type) {
	case time.Time:
		if !v.IsZero() {
			text = v.Local().Format(time.DateTime)
		}
	case []string:
		text = strings.Join(v, ",")
	default:
		text = fmt.Sprint(v)
	}
	if text == "" {
		return "-"
	}
	return text
}

// note prints a message to standard error, so that it stays out of the output that a program may parse.
func note(format string, args ...any) {
	fmt.Fprintln(os.Stderr, printableLines(fmt.Sprintf(format, args...)))
}

// slowly runs work, and prints a progress message every few seconds until it returns.
func slowly[T any](what string, work func() (T, error)) (T, error) {
	began, done := time.Now(), make(chan struct{})
	defer close(done)
	go func() {
		for tick := time.Tick(3 * time.Second); ; {
			select {
			case <-done:
				return
			case <-tick:
				note("%s (%s)", what, time.Since(began).Round(time.Second))
			}
		}
	}()
	return work()
}

func warn(warnings []string) {
	for _, warning := range warnings {
		note("warning: %s", warning)
	}
}
