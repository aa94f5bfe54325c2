package config

import (
	"cmp"
	"fmt"
	"net"
	"net/url"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

const minSecretBytes = 16

// Secret is a setting that may be "env:NAME".
type Secret = store.Secret

// Webhook is an HTTP endpoint that takes signed messages.
type Webhook struct {
	// URL is the endpoint's address: https, or http to loopback. Redirects are not followed. Required.
	URL string `yaml:"url"`
	// Secret signs each call. It has at least 16 bytes. Required.
	Secret Secret `yaml:"secret"`
	// Timeout limits one call.
	Timeout time.Duration `yaml:"timeout"`
}

// WebhookTimeout is the default of [Webhook.Timeout].
const WebhookTimeout = 10 * time.Second

const (
	unsafeURL   = "%s must be an https URL with no password in it; http is allowed only to loopback"
	shortSecret = "%s must have at least %d bytes; give it, or write env:NAME and set that variable"
)

func finishWebhook(w *Webhook, path string, r *report) {
	w.Timeout = cmp.Or(w.Timeout, WebhookTimeout)
	checkURL(w.URL, path+".url", r)
	if r.needs(path) && len(w.Secret.Value()) < minSecretBytes {
		r.fail(path+".secret", shortSecret, path+".secret", minSecretBytes)
	}
}

// Problems returns what is wrong with a store's webhook.
func (w Webhook) Problems() (problems []catalog.Problem) {
	if !safeURL(w.URL) {
		problems = append(problems, catalog.Problem{Path: "url", Message: fmt.Sprintf(unsafeURL, "url")})
	}
	if len(w.Secret.Value()) < minSecretBytes {
		problems = append(problems, catalog.Problem{Path: "secret", Message: fmt.Sprintf(shortSecret, "secret", minSecretBytes)})
	}
	return problems
}

func checkURL(address, path string, r *report) {
	if !safeURL(address) {
		r.fail(path, unsafeURL, path)
	}
}

// safeURL refuses an address to which personal data would travel in the clear.
func safeURL(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Hostname() != "" && u.User == nil && (u.Scheme == "https" || u.Scheme == "http" && loopback(u.Hostname()))
}

func loopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
