package guest

import (
	"errors"
	"reflect"
	"slices"
	"strings"

	"github.com/cynode-dev/cynode/internal/api/arguments"
	"github.com/cynode-dev/cynode/internal/guest/wire"
	"github.com/cynode-dev/cynode/specs"
)

// What every guest understands. These are a record of the first release: never add to them.
var (
	firstReleaseOps = strings.Fields(`setup activity exec wait logs follow terminal connect stdin kill
		write read stat list delete chmod move pack unpack`)
	firstReleaseFields = strings.Fields(`v op exec_id argv shell env timeout wait max_commands cursor signal
		size port stdin_open path destination glob mode recursive offset limit`)
)

// optionalFields are newer, but a guest that does not know them may ignore them.
var optionalFields = []string{"brake"}

// firstReleaseRefusal is how a guest of the first release answers wire.StrictVersion.
const firstReleaseRefusal = "the sandbox speaks guest protocol 1, not 2"

// newerParts names what a request uses that an older guest may not know: its operation, or else
// the fields that it sets.
func newerParts(op wire.Op, request any) (parts []string) {
	if !slices.Contains(firstReleaseOps, string(op)) {
		return []string{string(op)}
	}
	value := reflect.ValueOf(request)
	for _, field := range arguments.Fields(value.Type()) {
		harmless := slices.Contains(firstReleaseFields, field.Name) || slices.Contains(optionalFields, field.Name)
		if !harmless && !value.FieldByIndex(field.Index).IsZero() {
			parts = append(parts, field.Name)
		}
	}
	return parts
}

// tooOld returns the error for the caller if err is a guest's refusal of the newer parts of a request.
func tooOld(err error, newer []string) error {
	claimed, ok := errors.AsType[*specs.Error](err)
	if !ok || len(newer) == 0 || (claimed.Code != specs.CodeUnsupported && claimed.Message != firstReleaseRefusal) {
		return nil
	}
	return specs.Errorf(specs.CodeUnsupported, "the sandbox was started by an older release, which does not know %q; "+
		"create a new sandbox, from a snapshot if you need the files", strings.Join(newer, ", "))
}
