// Package doctor holds the findings that `cynode doctor` prints, and its check of the link to
// the orchestrator.
package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/cynode-dev/cynode/internal/trust/token"
)

// Status is how a check came out.
type Status string

// A Warning leaves CyNode usable. A Fault does not.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Fault   Status = "fault"
)

// Finding is one check's result. All but those that are OK have a Fix.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

// Fine reports a check that passed.
func Fine(check, detail string) Finding { return Finding{Check: check, Status: OK, Detail: detail} }

// Failed reports a fault.
func Failed(check string, cause error, fix string) Finding {
	return Finding{Check: check, Status: Fault, Detail: cause.Error(), Fix: fix}
}

// Warned reports a warning.
func Warned(check, detail, fix string) Finding {
	return Finding{Check: check, Status: Warning, Detail: detail, Fix: fix}
}

// Refused reports a fault from a message that is a cause, a semicolon and a fix.
func Refused(check, message string) Finding {
	cause, fix, _ := strings.Cut(message, "; ")
	if fix == "" {
		return Finding{Check: check, Status: Fault, Detail: cause, Fix: "Correct that, and run `cynode doctor` again."}
	}
	return Finding{Check: check, Status: Fault, Detail: cause, Fix: strings.ToUpper(fix[:1]) + fix[1:]}
}

// IsFault reports whether the check failed.
func (f Finding) IsFault() bool { return f.Status == Fault }

// Link checks the way to an orchestrator, and this clock against its clock. It sends no
// secret. trustFix says how to make this side trust the orchestrator's certificate.
func Link(ctx context.Context, baseURL string, transport http.RoundTripper, trustFix string) []Finding {
	const check, clockFix = "orchestrator", "Turn on time synchronization on both machines: timedatectl set-ntp true"
	ctx, cancel := context.WithTimeout(ctx, 15*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, baseURL+"/readyz", nil)
	if err != nil {
		return []Finding{Failed(check, err, "Correct the URL.")}
	}
	response, err := transport.RoundTrip(request)
	if err != nil {
		fix := "Start the orchestrator with a listen address that this machine can reach, and open that port."
		if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted || strings.Contains(err.Error(), "certifi") {
			fix = trustFix
		}
		if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
			fix = "Either a clock is far off, or the orchestrator's tls.cert_file has expired. " + clockFix
		}
		return []Finding{Failed(check, fmt.Errorf("%s: %w", baseURL, err), fix)}
	}
	defer response.Body.Close()
	link := Fine(check, baseURL+" is ready")
	if response.StatusCode != http.StatusOK {
		link = Failed(check, fmt.Errorf("%s answers %s", baseURL, response.Status), "Check the URL's scheme, and read the orchestrator's log: its database may be down.")
	}
	theirs, err := http.ParseTime(response.Header.Get("Date"))
	if err != nil {
		return []Finding{link}
	}
	skew := time.Since(theirs).Abs().Truncate(time.Second)
	clock := Fine("clock", fmt.Sprintf("%s from the orchestrator's", skew))
	if skew > token.Skew {
		clock = Failed(clock.Check, fmt.Errorf("%s, and tokens allow %s", clock.Detail, token.Skew), clockFix)
	} else if skew > token.Skew/3 {
		clock.Status, clock.Fix = Warning, clockFix
	}
	return []Finding{link, clock}
}
