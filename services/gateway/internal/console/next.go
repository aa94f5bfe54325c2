package console

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/google/uuid"
)

// maxPageBytes keeps a sign-in's state short enough for any provider.
const maxPageBytes = 400

// ownPage returns the console's page that an address names, or else the nearest one
// above it. Whatever it is given, the result is a path under Root, so it is safe to go to.
func (c *console) ownPage(address string) string {
	u, err := url.Parse(address)
	if err != nil {
		return Root
	}
	page := url.URL{Path: path.Clean(u.Path), RawQuery: u.Query().Encode()}
	for ; strings.HasPrefix(page.Path, Root); page = (url.URL{Path: path.Dir(page.Path)}) {
		if !c.isPage(page.Path) {
			continue
		} else if len(page.String()) > maxPageBytes {
			page.RawQuery = ""
		}
		return page.String()
	}
	return Root
}

// isPage is false of a download, of signing in, and of a path with anything but an id for its variable.
func (c *console) isPage(name string) bool {
	_, pattern := c.mux.Handler(&http.Request{Method: http.MethodGet, URL: &url.URL{Path: name}})
	pattern, isGet := strings.CutPrefix(pattern, "GET ")
	return isGet && path.Ext(name) == "" && !strings.HasPrefix(name, signInPath) &&
		slices.EqualFunc(strings.Split(pattern, "/"), strings.Split(name, "/"), func(want, got string) bool {
			return want == got || want == "{id}" && uuid.Validate(got) == nil
		})
}

// here returns the page that the browser shows, or is about to.
func (v *visit) here() string {
	if from := v.r.Referer(); from != "" && (v.r.Method == http.MethodPost || v.scripted()) {
		return v.ownPage(from)
	}
	return v.ownPage(v.r.URL.RequestURI())
}

// withNext adds to a path of signing in the page that is to follow.
func withNext(signIn, next string) string {
	if next == "" || next == Root {
		return signIn
	}
	return signIn + "?" + url.Values{"next": {next}}.Encode()
}
