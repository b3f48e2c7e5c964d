// Package dashboard serves the admin's pages. They are static and hold no data: they call
// the admin API as any client does.
package dashboard

import (
	"embed"
	"io/fs"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/cynode-dev/cynode/internal/api/rest"
)

//go:embed static
var files embed.FS

// contentPolicy allows only our own files, and no way to turn text into markup or code.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// Mount serves the pages under /ui/.
func Mount(server *rest.Server) {
	static, _ := fs.Sub(files, "static") // the name is valid
	pages := http.StripPrefix("/ui", http.FileServerFS(static))
	server.Handle(http.MethodGet, "/ui/*", rest.Public, func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Content-Security-Policy", contentPolicy)
		header.Set("Cross-Origin-Opener-Policy", "same-origin")
		header.Set("Referrer-Policy", "same-origin")
		header.Set("Cache-Control", "no-cache")
		pages.ServeHTTP(c.Response(), c.Request())
		return nil
	})
	for _, path := range []string{"/", "/ui"} {
		server.Handle(http.MethodGet, path, rest.Public, func(c echo.Context) error { return c.Redirect(http.StatusFound, "ui/") })
	}
}
