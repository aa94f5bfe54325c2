package config

import (
	"net"
	"net/url"
	"os"
	"strings"
	"time"
)

const minSecretBytes = 16

// Secret is a value that belongs in no file under version control: the text
// itself, or "env:NAME" for an environment variable.
type Secret string

// Value returns the secret.
func (s Secret) Value() string {
	if name, indirect := strings.CutPrefix(string(s), "env:"); indirect {
		return os.Getenv(name)
	}
	return string(s)
}

// Webhook is an HTTP endpoint that takes signed messages.
type Webhook struct {
	URL    string `yaml:"url"`
	Secret Secret `yaml:"secret"`
	// Timeout limits one call; default 10s.
	Timeout time.Duration `yaml:"timeout"`
}

func finishWebhook(w *Webhook, path string, r *report) {
	if w.Timeout == 0 {
		w.Timeout = 10 * time.Second
	}
	checkURL(w.URL, path+".url", r)
	if r.needs(path) && len(w.Secret.Value()) < minSecretBytes {
		r.fail(path+".secret", "%s.secret must have at least %d bytes; give it, or write env:NAME and set that variable", path, minSecretBytes)
	}
}

// checkURL refuses an address to which personal data would travel in the clear.
func checkURL(address, path string, r *report) {
	u, err := url.Parse(address)
	if err != nil || u.Hostname() == "" || u.User != nil || u.Scheme != "https" && (u.Scheme != "http" || !loopback(u.Hostname())) {
		r.fail(path, "%s must be an https URL with no password in it; http is allowed only to loopback", path)
	}
}

func loopback(host string) bool { return host == "localhost" || net.ParseIP(host).IsLoopback() }
