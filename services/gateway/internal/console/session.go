package console

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const (
	sessionLife = 12 * time.Hour
	// A browser drops a cookie of over 4,096 bytes, and an OIDC token may be longer.
	cookieBytes, sessionParts = 3800, 4
	maxTokenBytes             = 8 << 10
	maxNoticeRunes            = 400
)

// session is kept by the browser, sealed, so that any replica can serve it.
type session struct {
	Token string    `json:"token"`
	CSRF  string    `json:"csrf"`
	Ends  time.Time `json:"ends"`
	// Refresh gets the next token of a sign-in through OIDC, from Renew on.
	Refresh string    `json:"refresh,omitempty"`
	Renew   time.Time `json:"renew,omitzero"`
	// Secure means that the browser is known to speak TLS, whatever reaches the gateway.
	Secure bool `json:"secure,omitempty"`
}

// notice says on the next page what a form did.
type notice struct {
	Text    string `json:"text"`
	Warning bool   `json:"warning,omitempty"`
}

// newSealer derives its key from the keyring, which every replica shares.
func newSealer(hash access.Hash) cipher.AEAD {
	block, err := aes.NewCipher([]byte(hash("console-cookie-key")))
	if err != nil {
		panic(err) // a hash has 32 bytes
	}
	sealer, _ := cipher.NewGCMWithRandomNonce(block) // it takes any AES block
	return sealer
}

func seal[T any](c *console, purpose string, value T) string {
	plain, _ := stored.Encode(value) // strings and times always encode
	return base64.RawURLEncoding.EncodeToString(c.sealer.Seal(nil, nil, plain, []byte(purpose)))
}

func unseal[T any](c *console, purpose, text string) (value T, ok bool) {
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		data, err = c.sealer.Open(nil, nil, data, []byte(purpose))
	}
	if err == nil {
		value, err = stored.Decode[T](purpose, data)
	}
	return value, err == nil
}

// cookieName differs between fleets, since a browser shares cookies between the ports of a host.
func (c *console) cookieName(what string) string {
	return "expunge-" + c.Hash("console-cookie-name")[:8] + "-" + what
}

func (v *visit) cookie(what string) string {
	if c, err := v.r.Cookie(v.cookieName(what)); err == nil {
		return c.Value
	}
	return ""
}

// secure reports whether the browser speaks TLS, to the gateway or to a proxy. Whoever
// forges a header here only keeps their own cookies from themselves.
func (v *visit) secure() bool {
	h := v.r.Header
	return v.r.TLS != nil || v.session.Secure || strings.HasPrefix(h.Get("Origin"), "https:") || h.Get("X-Forwarded-Proto") == "https"
}

// setCookie removes the cookie if value is empty. With no life, it lasts until the browser closes.
func (v *visit) setCookie(what, value string, life time.Duration) {
	c := &http.Cookie{
		Name: v.cookieName(what), Value: value, Path: Root, MaxAge: int(life.Seconds()),
		HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: v.secure(),
	}
	if value == "" {
		c.MaxAge = -1
	}
	if value != "" || v.cookie(what) != "" {
		http.SetCookie(v.w, c)
	}
}

func (v *visit) longCookie(what string, parts int) (text string) {
	for i := range parts {
		text += v.cookie(fmt.Sprint(what, i))
	}
	return text
}

// setLongCookie spreads a text over several cookies, if it fits, and reports whether it did.
func (v *visit) setLongCookie(what, text string, parts int, life time.Duration) bool {
	if len(text) > parts*cookieBytes {
		return false
	}
	for i := range parts {
		part := text[:min(len(text), cookieBytes)]
		v.setCookie(fmt.Sprint(what, i), part, life)
		text = text[len(part):]
	}
	return true
}

// keepSession leaves out a refresh token for which there is no room.
func (v *visit) keepSession() {
	if !v.setLongCookie("session", seal(v.console, "session", v.session), sessionParts, 0) && v.session.Refresh != "" {
		v.session.Refresh = ""
		v.keepSession()
	}
}

func (v *visit) beginSession() {
	v.session.CSRF, v.session.Ends, v.session.Secure = rand.Text(), v.Now().Add(sessionLife), v.secure()
	v.keepSession()
}

func (v *visit) endSession() {
	v.session = session{Secure: v.session.Secure}
	v.setLongCookie("session", "", sessionParts, 0)
}

func (v *visit) resumeSession() (ok bool) {
	v.session, ok = unseal[session](v.console, "session", v.longCookie("session", sessionParts))
	return ok && v.Now().Before(v.session.Ends)
}

// finish ends a form by going to a page, which shows the notice.
func (v *visit) finish(path string, n notice) error {
	n.Text = fmt.Sprintf("%.*s", maxNoticeRunes, n.Text)
	v.setCookie("notice", seal(v.console, "notice", n), 0)
	return v.goTo(path)
}

func (v *visit) takeNotice() notice {
	if v.scripted() {
		return notice{} // it is for the page that is about to be loaded
	}
	n, _ := unseal[notice](v.console, "notice", v.cookie("notice"))
	v.setCookie("notice", "", 0)
	return n
}
