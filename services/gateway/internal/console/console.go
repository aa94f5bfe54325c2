// Package console is the web console. It is a client of the HTTP API inside the
// gateway's process: every page calls the API with the token of whoever signed
// in, so the roles, the limits and the audit record are the API's own.
package console

import (
	"context"
	"crypto/cipher"
	"crypto/subtle"
	"embed"
	"errors"
	"html/template"
	"net/http"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/access/oidc"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// Root begins every path of the console.
const Root = "/console/"

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

//go:embed assets templates
var files embed.FS

// Gateway is what the console needs of the gateway.
type Gateway struct {
	// API answers a call after checking its bearer token.
	API http.Handler
	// Roles gives, for each "METHOD /path" of the API, who may call it.
	Roles  map[string][]access.Role
	Config *config.Config
	Hash   access.Hash
	Now    func() time.Time
	// Abort breaks the connection of an answer that failed midway.
	Abort func(context.Context)
	// MayCancel says whether the policy lets a caller cancel a request.
	MayCancel func(context.Context, access.Caller, string) (bool, error)
	// Provider is nil unless people sign in through OIDC.
	Provider *oidc.Client
}

type console struct {
	Gateway
	mux    *http.ServeMux
	sealer cipher.AEAD
	pages  map[string]*template.Template
}

// visit is one call from a browser.
type visit struct {
	*console
	w       http.ResponseWriter
	r       *http.Request
	session session
	Caller  access.Caller
	// answered is the status of the latest call to the API.
	answered int
}

// route is a page or a form, for whoever may call the API's route that it needs.
type route struct {
	pattern, needs string
	handle         func(*visit) error
}

var routes = []route{
	{"GET /console/{$}", getRequest, (*visit).overview},
	{"GET /console/requests", getRequest, (*visit).requests},
	{"POST /console/requests/search", getRequest, recalled((*visit).search)},
	{"GET /console/requests.csv", searchRequests, (*visit).exportRequests},
	{"POST /console/requests.csv", searchRequests, recalled((*visit).exportRequests)},
	{"GET /console/new", postRequest, (*visit).draft},
	{"POST /console/new", postRequest, recalled((*visit).draft)},
	{"POST /console/new/plan", postRequest, recalled((*visit).preview)},
	{"POST /console/new/confirm", postRequest, (*visit).submit},
	{"GET /console/new/export", postExport, (*visit).draftExport},
	{"POST /console/new/export", postExport, (*visit).submitExport},
	{"GET /console/requests/{id}/archive.zip", getArchive, (*visit).archive},
	{"GET /console/requests/{id}", getRequest, (*visit).request},
	{"GET /console/requests/{id}/audit.csv", getTrail, (*visit).exportTrail},
	{"GET /console/requests/{id}/receipt", getReceipt, (*visit).receipt},
	{"GET /console/requests/{id}/receipt.json", getReceipt, signed(getReceipt, "receipt")},
	{"GET /console/requests/{id}/searched.json", getSearched, signed(getSearched, "searched")},
	{"GET /console/requests/{id}/answer", getAnswer, (*visit).answer},
	{"POST /console/requests/{id}/identify", onRequest("identify"), decide("identify", "The check of identity is recorded.", "method")},
	{"POST /console/requests/{id}/approve", onRequest("approve"), (*visit).approve},
	{"POST /console/requests/{id}/spare", onRequest("spare"), decide("spare", "The request goes on without those records.")},
	{"POST /console/requests/{id}/reject", onRequest("reject"), decide("reject", "The request is rejected. Nothing was removed.", "explanation")},
	{"POST /console/requests/{id}/cancel", onRequest("cancel"), decide("cancel", "The request is cancelled. Nothing was removed.")},
	{"POST /console/requests/{id}/extend", onRequest("extend"), (*visit).extend},
	{"POST /console/requests/{id}/accept", onRequest("accept"), decide("accept", "The exceptions are accepted.")},
	{"POST /console/requests/{id}/replay", onRequest("replay"), decide("replay", "The request goes down the chain again.")},
	{"POST /console/requests/{id}/pick", onRequest("pick"), (*visit).pick},
	{"POST /console/requests/{id}/hold", onRequest("hold"), (*visit).holdRequest},
	{"GET /console/report", postReport, (*visit).report},
	{"GET /console/report.csv", postReport, (*visit).exportReport},
	{"GET /console/holds", searchHolds, (*visit).holds},
	{"POST /console/holds/search", searchHolds, recalled((*visit).searchHolds)},
	{"GET /console/holds/{id}", searchHolds, (*visit).hold},
	{"POST /console/holds", postHold, (*visit).addHold},
	{"POST /console/holds/{id}/release", releaseHold, (*visit).release},
	{"GET /console/audit", getAudit, (*visit).audit},
	{"GET /console/fleet", getFleet, (*visit).fleet},
	{"POST /console/fleet/retry", retryParked, (*visit).retry},
	{"POST /console/fleet/replay", replayConsumer, (*visit).previewReplay},
	{"POST /console/fleet/replay/confirm", replayConsumer, (*visit).replay},
	{"GET /console/fleet/replay", getFleet, (*visit).followReplay},
	{"POST /console/fleet/resume", resumeConsumer, (*visit).resume},
	{"GET /console/catalog", getCatalog, (*visit).catalog},
	{"POST " + signOutPath, getCaller, (*visit).signOut},
	{"/console/", getCaller, func(*visit) error { return errNoPage }},
}

var (
	errNoPage = &refusal{Status: http.StatusNotFound, Detail: "there is no such page"}
	errForged = &refusal{Status: http.StatusForbidden, Detail: "this form is not from your present session, so nothing was done; load the page again"}
	errNoRole = &refusal{Status: http.StatusForbidden, Detail: "your roles do not allow this"}
)

// New returns the handler of every path under Root.
func New(g Gateway) http.Handler {
	mux := http.NewServeMux()
	c := &console{Gateway: g, mux: mux, sealer: newSealer(g.Hash), pages: parsePages()}
	for _, name := range []string{"console.css", "console.js", "icon.svg"} {
		mux.HandleFunc("GET /console/assets/"+name, func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, files, "assets/"+name) })
	}
	mux.Handle("GET "+signInPath, c.serve((*visit).signInPage))
	mux.Handle("POST "+signInPath, c.serve((*visit).signIn))
	mux.Handle("GET "+providerPath, c.serve(atProvider((*visit).leaveForProvider)))
	mux.Handle("GET "+CallbackPath, c.serve(atProvider((*visit).returnFromProvider)))
	for _, rt := range routes {
		mux.Handle(rt.pattern, c.serve(rt.enter))
	}
	origins := http.NewCrossOriginProtection()
	origins.SetDenyHandler(c.serve(func(*visit) error { return errForged }))
	protected := origins.Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", contentPolicy)
		w.Header().Set("Referrer-Policy", "same-origin") // with no-referrer, a form's Origin would be null
		w.Header().Set("Cross-Origin-Opener-Policy", "same-origin")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		protected.ServeHTTP(w, r)
	})
}

func (c *console) serve(handle func(*visit) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := &visit{console: c, w: w, r: r}
		if err := handle(v); err != nil {
			v.fail(err)
		}
	})
}

// enter handles a route once the session, the role and the form have been checked.
func (rt route) enter(v *visit) (err error) {
	if !v.resumeSession() {
		return v.askToSignIn(rt)
	} else if v.renewSession() && v.r.Method == http.MethodGet {
		// A page may wait long for news, and until it answered, other calls would send the spent refresh token.
		http.Redirect(v.w, v.r, v.r.URL.RequestURI(), http.StatusTemporaryRedirect)
		return nil
	}
	// The token is checked anew each time, so a session ends with it.
	if v.Caller, err = call[access.Caller](v, getCaller, nil); statusOf(err) == http.StatusUnauthorized {
		return v.askToSignIn(rt)
	} else if err != nil {
		return err
	}
	if !v.May(rt.needs) {
		return errNoRole
	}
	// The API would take a key here too, and a key belongs in no URL.
	if id := v.id(); id != "" && uuid.Validate(id) != nil {
		return errNoPage
	}
	if v.r.Method == http.MethodPost {
		if err := v.readForm(); err != nil {
			return err
		} else if subtle.ConstantTimeCompare([]byte(v.field("csrf")), []byte(v.CSRF())) != 1 {
			return v.ofAnotherSession(rt)
		}
	}
	return rt.handle(v)
}

func (v *visit) readForm() error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, api.MaxBodyBytes)
	err := v.r.ParseForm()
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return &refusal{Status: http.StatusRequestEntityTooLarge, Detail: "the form is too large, so nothing was done"}
	} else if err != nil {
		return &refusal{Status: http.StatusBadRequest, Detail: "the form is malformed or came too slowly, so nothing was done"}
	}
	// The gateway's limit on a body's time must not end the work that follows.
	_ = http.NewResponseController(v.w).SetReadDeadline(time.Time{}) // fails only once the browser has gone
	return nil
}

// May reports whether the caller may call a route of the API. Nobody may call an unknown one.
func (v *visit) May(route string) bool {
	roles, known := v.Roles[route]
	return known && v.Caller.Has(roles...)
}

// CSRF returns what each form of this session must carry.
func (v *visit) CSRF() string { return v.session.CSRF }

func (v *visit) id() string { return v.r.PathValue("id") }

func (v *visit) field(name string) string { return v.r.PostForm.Get(name) }
