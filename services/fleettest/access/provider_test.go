package access

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"sync"
)

// accounts is the part of a provider that signs people in. It is as strict as a real one:
// it checks the client, the redirect address and PKCE, and takes a code or a refresh token once.
type accounts struct {
	mu sync.Mutex
	// secret is the client's; a public one has none. It must come in a header, or else in the body.
	secret string
	inBody bool
	// claims change the next ID tokens, and refusal is the error that answers the next sign-ins.
	claims  object
	refusal string
	// asked has the parameters of each sign-in, by its code or its refresh token.
	asked map[string]url.Values
}

const clientID = "expunge-console"

func (a *accounts) set(claims object, refusal string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.claims, a.refusal = claims, refusal
}

func (a *accounts) authorise(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	q := r.URL.Query()
	if q.Get("client_id") != clientID || q.Get("response_type") != "code" || q.Get("code_challenge_method") != "S256" || q.Get("scope") != "openid groups" || q.Get("nonce") == "" {
		http.Error(w, "invalid_request", http.StatusBadRequest)
		return
	}
	answer := url.Values{"state": {q.Get("state")}, "error": {a.refusal}, "error_description": {subject + " may not"}}
	if a.refusal == "" {
		answer = url.Values{"state": {q.Get("state")}, "code": {rand.Text()}}
		a.asked[answer.Get("code")] = q
	}
	http.Redirect(w, r, q.Get("redirect_uri")+"?"+answer.Encode(), http.StatusSeeOther)
}

func (p *provider) grant(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	client, secret, basic := r.BasicAuth()
	if !basic {
		client, secret = r.FormValue("client_id"), r.FormValue("client_secret")
	}
	if w.Header().Set("Content-Type", "application/json"); client != clientID || secret != p.secret || secret != "" && basic == p.inBody {
		w.WriteHeader(http.StatusUnauthorized)
		_ = json.NewEncoder(w).Encode(object{"error": "invalid_client"})
		return
	}
	once := r.FormValue("code") + r.FormValue("refresh_token")
	asked, known := p.asked[once]
	delete(p.asked, once)
	claims, proof := object{"aud": clientID}, sha256.Sum256([]byte(r.FormValue("code_verifier")))
	if r.FormValue("grant_type") == "authorization_code" {
		claims["nonce"] = asked.Get("nonce")
		known = known && r.FormValue("redirect_uri") == asked.Get("redirect_uri") && base64.RawURLEncoding.EncodeToString(proof[:]) == asked.Get("code_challenge")
	}
	if !known || p.refusal != "" {
		w.WriteHeader(http.StatusBadRequest)
		_ = json.NewEncoder(w).Encode(object{"error": "invalid_grant", "error_description": subject + " may not"})
		return
	}
	maps.Copy(claims, p.claims)
	refresh := rand.Text()
	p.asked[refresh] = asked
	_ = json.NewEncoder(w).Encode(object{"access_token": "opaque", "token_type": "Bearer", "refresh_token": refresh, "id_token": p.sign(p.key.Load(), claims)})
}
