package console

import (
	"net/http"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

const signInPath = Root + "sign-in"

// askToSignIn remembers a request's page, since that is what people send each other.
func (v *visit) askToSignIn() error {
	if id := v.id(); uuid.Validate(id) == nil && strings.HasPrefix(v.r.URL.Path, requestsPath) {
		return v.goTo(signInPath + "?request=" + id)
	}
	return v.goTo(signInPath)
}

func (v *visit) signInPage() error {
	data := struct {
		Request string
		OIDC    bool
	}{OIDC: v.Config.Access.OIDC.Issuer != ""}
	if id := v.r.URL.Query().Get("request"); uuid.Validate(id) == nil {
		data.Request = id
	}
	return v.show("sign-in", "Sign in", data)
}

func (v *visit) signIn() error {
	if err := v.readForm(); err != nil {
		return err
	}
	v.session.Token = strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(v.field("token")), "Bearer "))
	if len(v.session.Token) > maxTokenBytes {
		return invalid("the token is longer than 8 KiB, which a browser cannot keep")
	}
	caller, err := call[access.Caller](v, getCaller, nil)
	link, isLink := strings.CutPrefix(caller.Name, "token:"+api.ConsoleLinkName+":")
	switch status := statusOf(err); {
	case status == http.StatusUnauthorized && v.field("link") != "":
		return &refusal{Status: status, Detail: "this link was used already, or has expired; sign in with a token"}
	case status == http.StatusUnauthorized:
		why, _, _ := strings.Cut(err.Error(), ";") // the rest is advice for programs
		return &refusal{Status: status, Detail: why}
	case status == http.StatusForbidden || err == nil && !caller.Has(v.Roles[getRequest]...):
		return &refusal{Status: http.StatusForbidden, Detail: "the token is valid, but has no role that the console is of use to"}
	case err != nil:
		return err
	case isLink:
		if v.session.Token, err = v.redeem(link); err != nil {
			return err
		}
	case v.field("link") != "":
		// Otherwise anyone with a token could send a link that signs its reader in as them.
		return invalid("this is no sign-in link; sign in with a token")
	}
	v.beginSession(v.session.Token)
	return v.goTo(v.backTo(Root))
}

// redeem trades a link's token, which has been in an address, for one that only the session has.
func (v *visit) redeem(id string) (string, error) {
	life := int64(sessionLife.Seconds())
	token, err := call[api.NewToken](v, createToken, access.Grant{Name: "console", Roles: []access.Role{access.Administrator}, ExpiresIn: &life})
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
	return v.finish(signInPath, notice{Text: "You are signed out."})
}
