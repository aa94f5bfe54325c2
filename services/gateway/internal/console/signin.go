package console

import (
	"net/http"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

const signInPath, signOutPath = Root + "sign-in", Root + "sign-out"

// askToSignIn remembers the page, and the form if one was sent.
func (v *visit) askToSignIn(rt route) error {
	if v.r.URL.Path == signOutPath && v.r.Method == http.MethodPost {
		return v.signOut()
	}
	v.endSession()
	signIn := withNext(signInPath, v.here())
	if v.r.Method != http.MethodPost {
		return v.goTo(signIn)
	} else if err := v.readForm(); err != nil {
		return err
	}
	return v.setAside(rt, signIn)
}

// ofAnotherSession answers a form that lacks this session's value. If the browser vouches for
// its origin, it is from a page that was loaded before the person signed in again in another tab.
func (v *visit) ofAnotherSession(rt route) error {
	switch {
	case v.r.Header.Get("Origin") == "" && v.r.Header.Get("Sec-Fetch-Site") != "same-origin":
		return errForged
	case v.r.URL.Path == signOutPath:
		return v.signOut()
	}
	return v.setAside(rt, v.here())
}

func (v *visit) signInPage() error {
	query := v.r.URL.Query()
	next := v.ownPage(query.Get("next"))
	if id := query.Get("request"); uuid.Validate(id) == nil {
		next = requestPath(id)
	}
	form, _ := v.unsentForms(next)
	data := struct {
		Next, Provider string
		Unsent         bool
	}{Next: next, Unsent: form != nil}
	if v.Provider != nil {
		// The attempt's cookie must be of the host to which the provider sends the browser back.
		data.Provider = v.Config.Access.OIDC.SignIn.URL + withNext(providerPath, next)
	}
	return v.show("sign-in", "Sign in", data)
}

// admit takes a token for the session that is about to begin, if the console is of use to its caller.
func (v *visit) admit(token string) (access.Caller, error) {
	if v.session.Token = token; len(token) > maxTokenBytes {
		return access.Caller{}, invalid("the token is longer than 8 KiB, which a browser cannot keep")
	}
	caller, err := call[access.Caller](v, getCaller, nil)
	switch status := statusOf(err); {
	case status == http.StatusUnauthorized:
		why, _, _ := strings.Cut(err.Error(), ";") // the rest is advice for programs
		err = &refusal{Status: status, Detail: why}
	case status == http.StatusForbidden || err == nil && !caller.Has(v.Roles[getRequest]...):
		err = &refusal{Status: http.StatusForbidden, Detail: "the token is valid, but has no role that the console is of use to"}
	}
	return caller, err
}

func (v *visit) signIn() error {
	if err := v.readForm(); err != nil {
		return err
	}
	caller, err := v.admit(strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(v.field("token")), "Bearer ")))
	link, isLink := strings.CutPrefix(caller.Name, "token:"+api.ConsoleLinkName+":")
	switch {
	case statusOf(err) == http.StatusUnauthorized && v.field("link") != "":
		return &refusal{Status: http.StatusUnauthorized, Detail: "this link was used already, or has expired; sign in with a token"}
	case err != nil:
		return err
	case isLink:
		if v.session.Token, err = v.redeem(link, caller.PII); err != nil {
			return err
		}
	case v.field("link") != "":
		// Otherwise anyone with a token could send a link that signs its reader in as them.
		return invalid("this is no sign-in link; sign in with a token")
	}
	v.beginSession()
	return v.goTo(v.backTo(v.ownPage(v.field("next"))))
}

// redeem trades a link's token, which has been in an address, for one that only the session has.
func (v *visit) redeem(id string, pii bool) (string, error) {
	life := int64(sessionLife.Seconds())
	token, err := call[api.NewToken](v, createToken, access.Grant{Name: "console", Roles: []access.Role{access.Administrator}, PII: pii, ExpiresIn: &life})
	if err == nil {
		_, err = call[access.Token](v, fill(revokeToken, id), nil)
	}
	return token.Secret, err
}

// backTo returns the page of the request that a form names, or else the usual one.
func (v *visit) backTo(usual string) string {
	if id := v.field("request"); uuid.Validate(id) == nil {
		return requestPath(id)
	}
	return usual
}

func (v *visit) signOut() error {
	v.endSession()
	v.keepUnsent(nil)
	return v.finish(signInPath, notice{Text: "You are signed out."})
}
