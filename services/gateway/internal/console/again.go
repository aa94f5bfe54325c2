package console

import (
	"maps"
	"net/url"
)

// A search, a new request's form and its plan are answers to a POST, so no address leads back to them. Each carries
// its form sealed, and the script keeps that in the browser's history. It opens only in the session that made it.

func (v *visit) againPurpose() string { return "again " + v.CSRF() }

// Again returns the form that was posted, sealed.
func (v *visit) Again() string {
	values := maps.Clone(v.r.PostForm)
	delete(values, "csrf")
	return seal(v.console, v.againPurpose(), values)
}

// recalled lets a form that changes nothing be sent as Again gave it.
func recalled(handle func(*visit) error) func(*visit) error {
	return func(v *visit) error {
		if text := v.field("again"); text != "" {
			values, ours := unseal[url.Values](v.console, v.againPurpose(), text)
			if !ours {
				return v.goTo(v.ownPage(v.r.URL.Path))
			}
			v.r.PostForm = values
		}
		return handle(v)
	}
}
