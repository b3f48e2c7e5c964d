// Package dashboard serves the admin's pages. They are static and hold no data: they call
// the admin API as any client does.
package dashboard

import (
	"embed"
	"io/fs"
	"net/http"
	"path"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

//go:embed static
var files embed.FS

const (
	// commonPolicy allows only our own scripts, and no way to turn text into markup or code.
	commonPolicy = "default-src 'none'; script-src 'self'; base-uri 'none'; form-action 'none'; " +
		"require-trusted-types-for 'script'; trusted-types 'none'; "
	pagePolicy = commonPolicy +
		"style-src 'self'; img-src 'self'; connect-src 'self'; frame-src 'self'; frame-ancestors 'none'"
	// xterm.js writes inline styles. So it gets a frame of its own, which has no origin and can call nothing.
	terminalPolicy = commonPolicy + "style-src 'self' 'unsafe-inline'; frame-ancestors 'self'; sandbox allow-scripts"
	terminalPath   = "/ui/terminal"
)

// Mount serves the pages under /ui/.
func Mount(server *rest.Server) {
	static, _ := fs.Sub(files, "static") // the name is valid
	pages := http.StripPrefix("/ui", http.FileServerFS(static))
	server.Handle(http.MethodGet, "/ui/*", rest.Public, func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Content-Security-Policy", pagePolicy)
		if path.Clean(c.Request().URL.Path) == terminalPath {
			header.Set("Content-Security-Policy", terminalPolicy)
		} else {
			header.Set("Cross-Origin-Opener-Policy", "same-origin")
		}
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-cache")
		pages.ServeHTTP(c.Response(), c.Request())
		return nil
	})
	for _, entry := range []string{"/", "/ui"} {
		server.Handle(http.MethodGet, entry, rest.Public, func(c echo.Context) error {
			return c.Redirect(http.StatusFound, "ui/")
		})
	}
}
