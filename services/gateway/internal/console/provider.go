package console

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access/oidc"
)

const (
	providerPath = signInPath + "/provider"
	// CallbackPath is where the OIDC provider sends the browser back.
	CallbackPath = signInPath + "/callback"

	attemptLife = 15 * time.Minute
)

// attempt goes to the provider and back, sealed, as the state of a sign-in. So any
// replica can end it, and each tab has its own.
type attempt struct {
	oidc.Attempt
	// Browser is in a cookie too, so that nobody can have another browser end their sign-in.
	Browser string    `json:"browser"`
	Next    string    `json:"next"`
	Ends    time.Time `json:"ends"`
}

var errStaleAttempt = errors.New("this sign-in began in another browser, or too long ago, or the browser keeps no cookies")

// atProvider makes a handler of the OIDC sign-in, which happens at the configured address.
func atProvider(handle func(*visit) error) func(*visit) error {
	return func(v *visit) error {
		if v.Provider == nil {
			return errNoPage
		}
		v.session.Secure = strings.HasPrefix(v.Provider.Callback, "https:")
		return handle(v)
	}
}

func (v *visit) leaveForProvider() error {
	a := attempt{oidc.NewAttempt(), cmp.Or(v.cookie("browser"), rand.Text()), v.ownPage(v.r.URL.Query().Get("next")), v.Now().Add(attemptLife)}
	address, err := v.Provider.Address(v.r.Context(), a.Attempt, seal(v.console, "attempt", a))
	if err != nil {
		return v.notSignedIn(a.Next, err)
	}
	v.setCookie("browser", a.Browser, 0)
	return v.goTo(address)
}

// returnFromProvider always redirects, so that the code stays in no address bar.
func (v *visit) returnFromProvider() error {
	query := v.r.URL.Query()
	a, ok := unseal[attempt](v.console, "attempt", query.Get("state"))
	if !ok || subtle.ConstantTimeCompare([]byte(a.Browser), []byte(v.cookie("browser"))) != 1 || v.Now().After(a.Ends) {
		return v.notSignedIn(a.Next, errStaleAttempt)
	}
	grant, err := v.Provider.Redeem(v.r.Context(), a.Attempt, query.Get("code"), query.Get("error"))
	if err == nil {
		_, err = v.admit(grant.IDToken)
	}
	if statusOf(err) == http.StatusForbidden {
		err = errors.New("your account has no role that the console is of use to; ask an administrator for one")
	}
	if err != nil {
		return v.notSignedIn(a.Next, err)
	}
	v.session.Refresh, v.session.Renew = grant.Refresh, grant.Renew
	v.beginSession()
	return v.goTo(a.Next)
}

func (v *visit) notSignedIn(next string, why error) error {
	return v.finish(withNext(signInPath, next), notice{Text: "You are not signed in. " + sentence(why.Error()), Warning: true})
}

// renewSession replaces an ID token that is about to expire, and reports whether it
// did. Otherwise the session lasts as long as the old one.
func (v *visit) renewSession() bool {
	if v.Provider == nil || v.session.Refresh == "" || v.Now().Before(v.session.Renew) {
		return false
	}
	grant, err := v.Provider.Renew(v.r.Context(), v.session.Refresh)
	if err != nil || len(grant.IDToken) > maxTokenBytes {
		return false
	}
	v.session.Token, v.session.Refresh, v.session.Renew = grant.IDToken, grant.Refresh, grant.Renew
	v.keepSession()
	return true
}
