package doctor

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestAClockIsJudgedByTheOrchestrators(t *testing.T) {
	for skew, want := range map[time.Duration]Status{0: OK, 18 * time.Second: Warning, time.Hour: Fault, -time.Hour: Fault} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Date", time.Now().Add(skew).UTC().Format(http.TimeFormat))
		}))
		findings := Link(t.Context(), server.URL, server.Client().Transport, "")
		server.Close()
		if len(findings) != 2 || findings[0].Status != OK || findings[1].Status != want {
			t.Errorf("%s apart: got %+v, want %s", skew, findings, want)
		}
	}
}
