package rest

import (
	"net/http"
	"strings"
)

// A web page cannot set a WebSocket's headers, and a token must stay out of URLs. So a page offers two
// subprotocols: browserProtocol, which the server picks, and bearerProtocol followed by its token.
const (
	browserProtocol = "cynode"
	bearerProtocol  = "cynode.bearer."
)

// offeredBearer returns the token among a WebSocket's subprotocols, or "".
func offeredBearer(r *http.Request) string {
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		return ""
	}
	for protocol := range strings.SplitSeq(r.Header.Get("Sec-WebSocket-Protocol"), ",") {
		if token, found := strings.CutPrefix(strings.TrimSpace(protocol), bearerProtocol); found {
			return token
		}
	}
	return ""
}
