package console

import (
	"maps"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	unsentLife  = time.Hour
	unsentParts = 3
)

// unsent is a form that came after its session had ended. The browser keeps it, sealed,
// until its page is shown again. It is only ever filled in, never sent.
type unsent struct {
	Page   string     `json:"page"`
	Action string     `json:"action"`
	Needs  string     `json:"needs"`
	Values url.Values `json:"values"`
	Ends   time.Time  `json:"ends"`
}

var errUnkept = &refusal{Status: http.StatusUnauthorized, Detail: "your session has ended, so nothing was done. " +
	"This form is too long to be kept while you sign in: copy what you typed, and then load its page again"}

// unsentForms returns the form that waits for a page, if one does, and those of other pages.
func (v *visit) unsentForms(page string) (form *unsent, others []unsent) {
	forms, _ := unseal[[]unsent](v.console, "unsent", v.longCookie("unsent", unsentParts))
	for _, f := range forms {
		switch {
		case v.Now().After(f.Ends):
		case f.Page == page:
			form = &f
		default:
			others = append(others, f)
		}
	}
	return form, others
}

// keepUnsent reports whether the forms fit.
func (v *visit) keepUnsent(forms []unsent) bool {
	text := ""
	if len(forms) > 0 {
		text = seal(v.console, "unsent", forms)
	}
	return v.setLongCookie("unsent", text, unsentParts, unsentLife)
}

// setAside keeps the form that was posted, and goes to a page on the way back to it.
func (v *visit) setAside(rt route, to string) error {
	values := maps.Clone(v.r.PostForm)
	delete(values, "csrf")
	delete(values, "again") // it opens only in the session that has ended
	_, others := v.unsentForms(v.here())
	if !v.keepUnsent(append(others, unsent{v.here(), v.r.URL.Path, rt.needs, values, v.Now().Add(unsentLife)})) {
		return errUnkept
	}
	return v.goTo(to)
}

// giveBack returns a page with the form that waits for it filled in.
func (v *visit) giveBack(status int, page []byte) []byte {
	// After a passing failure the page will be loaded again.
	if v.r.Method != http.MethodGet || v.scripted() || v.Caller.Name == "" || status >= http.StatusTooManyRequests {
		return page
	}
	form, others := v.unsentForms(v.here())
	if form == nil {
		return page
	}
	v.keepUnsent(others)
	if !v.May(form.Needs) {
		form.Values = nil // someone else may have signed in
	}
	return form.refill(page)
}

// typed returns the names of the fields that hold something, in order.
func (u unsent) typed() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(u.Values)), func(name string) bool { return u.Values.Get(name) == "" })
}
