package cli

import (
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"time"
)

// seconds is a flag that takes a duration, or a number of seconds.
type seconds float64

func (s *seconds) Type() string   { return "duration" }
func (s *seconds) String() string { return fmt.Sprint(float64(*s)) }

func (s *seconds) Set(text string) error {
	unit := time.Duration(1)
	if days, ok := strings.CutSuffix(text, "d"); ok {
		text, unit = days+"h", 24
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		duration, err = time.ParseDuration(text + "s")
	}
	if err != nil || duration <= 0 {
		return errors.New("write a time such as 90, 5m, 12h or 30d")
	}
	*s = seconds(duration.Seconds() * float64(unit))
	return nil
}

// whole rounds up to whole seconds, so that a short duration does not become zero, which means unset.
func (s seconds) whole() int { return int(math.Ceil(float64(s))) }

func environmentOf(variables []string) map[string]string {
	env := map[string]string{}
	for _, variable := range variables {
		name, value, given := strings.Cut(variable, "=")
		if !given {
			value = os.Getenv(name)
		}
		env[name] = value
	}
	return env
}

// metadataFlag collects NAME=VALUE pairs.
type metadataFlag map[string]string

func (m *metadataFlag) Type() string   { return "pair" }
func (m *metadataFlag) String() string { return "" }

func (m *metadataFlag) Set(pair string) error {
	name, value, found := strings.Cut(pair, "=")
	if !found {
		return errors.New("write NAME=VALUE")
	}
	if *m == nil {
		*m = metadataFlag{}
	}
	(*m)[name] = value
	return nil
}
