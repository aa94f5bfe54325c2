package console

import (
	"bytes"
	"cmp"
	"errors"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"slices"
	"strings"
)

// scriptHeader marks a call by console.js, which follows no redirect itself.
const scriptHeader = "Console-Script"

// page is what a template is given.
type page struct {
	*visit
	Title  string
	Menu   []link
	Notice notice
	Data   any
}

type link struct {
	Text, Path string
	Current    bool
	needs      string
}

func parsePages() map[string]*template.Template {
	base := template.Must(template.New("layout.html").Funcs(words).ParseFS(files, "templates/shared/*.html"))
	names, _ := fs.Glob(files, "templates/*.html") // the pattern is well formed
	pages := map[string]*template.Template{}
	for _, name := range names {
		pages[strings.TrimSuffix(path.Base(name), ".html")] = template.Must(template.Must(base.Clone()).ParseFS(files, name))
	}
	return pages
}

func (v *visit) menu() []link {
	menu := []link{
		{Text: "Overview", Path: Root, needs: getOverview},
		{Text: "Requests", Path: requestsPath, needs: getRequest},
		{Text: "Report", Path: reportPath, needs: postReport},
		{Text: "Holds", Path: holdsPath, needs: searchHolds},
		{Text: "Audit", Path: auditPath, needs: getAudit},
		{Text: "Fleet", Path: fleetPath, needs: getFleet},
		{Text: "Catalog", Path: Root + "catalog", needs: getCatalog},
	}
	here := strings.Replace(v.r.URL.Path, Root+"new", requestsPath, 1)
	for i, l := range menu {
		menu[i].Current = here == l.Path || l.Path != Root && strings.HasPrefix(here, l.Path)
	}
	return slices.DeleteFunc(menu, func(l link) bool { return !v.May(l.needs) })
}

func (v *visit) show(name, title string, data any) error {
	return v.render(http.StatusOK, name, title, data)
}

func (v *visit) render(status int, name, title string, data any) error {
	var html bytes.Buffer
	if err := v.pages[name].Execute(&html, page{v, title, v.menu(), v.takeNotice(), data}); err != nil {
		return err
	}
	whole := v.giveBack(status, html.Bytes())
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = v.w.Write(whole) // the browser has gone
	return nil
}

var failureTitles = map[int]string{
	http.StatusUnauthorized:       "Not signed in",
	http.StatusForbidden:          "Not allowed",
	http.StatusNotFound:           "Not found",
	http.StatusTooManyRequests:    "Too many tries",
	http.StatusServiceUnavailable: "Not available now",
}

func (v *visit) fail(err error) {
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		r = &refusal{Status: http.StatusInternalServerError, Detail: err.Error()}
	}
	if r.retryAfter != "" {
		v.w.Header().Set("Retry-After", r.retryAfter)
	}
	if v.r.ContentLength != 0 {
		v.w.Header().Set("Connection", "close") // or net/http would wait for the rest of the body
	}
	if v.render(r.Status, "problem", cmp.Or(failureTitles[r.Status], "That did not work"), r.Detail) != nil {
		http.Error(v.w, r.Detail, r.Status)
	}
}

func (v *visit) scripted() bool { return v.r.Header.Get(scriptHeader) != "" }

func (v *visit) goTo(path string) error {
	v.w.Header().Set("Location", path)
	if v.scripted() {
		v.w.WriteHeader(http.StatusNoContent)
	} else {
		v.w.WriteHeader(http.StatusSeeOther)
	}
	return nil
}

func (v *visit) download(contentType, name string) {
	v.w.Header().Set("Content-Type", contentType)
	v.w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}
