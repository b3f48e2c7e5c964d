package sandboxes

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/charset"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// maxRoomRequests allows for a file that other edits make longer while room is being granted.
const maxRoomRequests = 8

func (m *Manager) EditFile(ctx context.Context, req specs.EditFileRequest) (specs.EditResult, error) {
	return withHandle(ctx, m, req.SandboxID, func(h handle) (specs.EditResult, error) {
		edit := wire.Edit{Old: []byte(req.OldText), New: []byte(req.NewText), All: req.ReplaceAll}
		outcome, err := h.edit(ctx, req.Path, edit)
		switch {
		case err != nil:
			return specs.EditResult{}, err
		case outcome.Sample != nil:
			return h.editEncoded(ctx, req, outcome)
		}
		return editResult(req, outcome, charset.UTF8)
	})
}

// edit gives the guest the disk that it asks for, if the sandbox has that much room.
func (h handle) edit(ctx context.Context, path string, edit wire.Edit) (wire.EditOutcome, error) {
	outcome, err := h.Edit(ctx, path, edit)
	for asked := 0; err == nil && outcome.NeedsRoom > 0; asked++ {
		if asked == maxRoomRequests {
			return outcome, specs.Errorf(specs.CodeBusy, "%s keeps growing, so it was not edited", outcome.Path)
		}
		upload := h.account.BeginUpload(ctx)
		if err = upload.Admit(ctx, outcome.NeedsRoom); err == nil {
			edit.Room = outcome.NeedsRoom
			outcome, err = h.Edit(ctx, path, edit)
		}
		if stopped := upload.End(); err != nil {
			err = cmp.Or(stopped, err)
		}
	}
	return outcome, err
}

// editEncoded edits a file that is not UTF-8, in the encoding that the model profile shows it in.
func (h handle) editEncoded(
	ctx context.Context, req specs.EditFileRequest, file wire.EditOutcome,
) (specs.EditResult, error) {
	guess, isText := charset.Detect(file.Start, file.Sample)
	if !isText {
		return specs.EditResult{}, specs.Errorf(specs.CodeInvalidArgument, "%s is not a text file", file.Path)
	}
	var refusal error
	for _, in := range readingsOf(req.OldText, guess, file) {
		edit := wire.Edit{All: req.ReplaceAll, Layout: wire.Layout{Newline: in.Newline(), Widths: in.Widths()}}
		var err error
		if edit.Old, err = in.Encode(req.OldText); err != nil {
			continue
		}
		if edit.New, err = in.Encode(req.NewText); err != nil {
			refusal = cmp.Or(refusal,
				specs.Errorf(specs.CodeInvalidArgument, "new_text cannot be written to %s, which is not "+
					"UTF-8: %v. Use another character or an escape, or convert the file with iconv", file.Path, err))
			continue
		}
		outcome, err := h.edit(ctx, req.Path, edit)
		if err != nil {
			return specs.EditResult{}, err
		}
		result, err := editResult(req, outcome, in)
		if err == nil || outcome.Matches > 0 {
			return result, err
		}
		refusal = cmp.Or(refusal, err)
	}
	return specs.EditResult{}, refusal
}

// readingsOf lists the encodings in which to look for old, the likeliest first. One of them can encode it.
func readingsOf(old string, guess charset.Charset, file wire.EditOutcome) []charset.Charset {
	encoded, err := guess.Encode(old)
	switch {
	case guess.Guessed && file.MostlyUTF8 && err == nil: // the sample is a stray part of it
		return []charset.Charset{charset.UTF8, guess}
	case !guess.Guessed || (err == nil && bytes.Equal(encoded, []byte(old))):
		return []charset.Charset{guess}
	case err == nil: // other parts of the file may be UTF-8
		return []charset.Charset{guess, charset.UTF8}
	}
	// The caller read the file in another way than we guess.
	return slices.Concat([]charset.Charset{charset.UTF8}, charset.Legacy(file.Sample))
}

func editResult(req specs.EditFileRequest, outcome wire.EditOutcome, in charset.Charset) (specs.EditResult, error) {
	result := specs.EditResult{Path: outcome.Path, Replacements: outcome.Replacements}
	if in.Name != charset.UTF8.Name {
		result.Encoding = in.Name
	}
	if result.Replacements > 0 {
		return result, nil
	}
	var numbered, plain string
	for _, line := range outcome.Lines {
		text, _ := in.Decode(line.Text, !line.Cut)
		if plain += text; line.Cut {
			text += "…"
		}
		numbered += fmt.Sprintf("\n%d: %s", line.Number, text)
	}
	unspaced := func(text string) string { return strings.Join(strings.Fields(text), "") }
	var why string
	switch {
	case outcome.Matches > 0:
		why = fmt.Sprintf("occurs %d times in %s. Add the text around the one you mean, or pass replace_all: true. "+
			"It starts in these lines:", outcome.Matches, outcome.Path)
	case numbered == "":
		why = fmt.Sprintf("is not in %s, and no line is like it. Read the file again.", outcome.Path)
	case strings.Contains(req.OldText, "\uFFFD") && strings.Contains(plain, "\uFFFD"):
		why = fmt.Sprintf("is not in %s. Where U+FFFD is shown for bytes that are no character, it does not match "+
			"them; edit the text beside them, or use a command. The nearest lines are:", outcome.Path)
	case strings.Contains(unspaced(plain), unspaced(req.OldText)):
		why = fmt.Sprintf("is not in %s. These lines differ from it only in white space:", outcome.Path)
	default:
		why = fmt.Sprintf("is not in %s. The nearest lines are:", outcome.Path)
	}
	return specs.EditResult{}, specs.Errorf(specs.CodeInvalidArgument, "old_text %s%s", why, numbered)
}
