package config

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/mail"
	"time"
)

// SMTP is a mail server.
type SMTP struct {
	// Host is the server's name or address, with no port. Required.
	Host string `yaml:"host"`
	// Port is the server's port. Default: 587 for `starttls`, 465 for `implicit`, 25 for `none`.
	Port int `yaml:"port"`
	// TLS says how the connection is protected. With `starttls`, a server that does not offer it is sent nothing.
	// `none` is allowed only on loopback, because notices hold personal data. Default: `starttls`, but `none` on
	// loopback.
	TLS MailTLS `yaml:"tls"`
	// CAFile is a PEM file of the roots to trust, in place of the system's.
	CAFile string `yaml:"ca_file"`
	// From is the sender's address, with or without a name. Required.
	From string `yaml:"from"`
	// Username is the user for AUTH PLAIN or LOGIN. It needs `password`.
	Username string `yaml:"username"`
	// Password is that user's password.
	Password Secret `yaml:"password"`
	// Timeout limits the sending of one message.
	Timeout time.Duration `yaml:"timeout"`

	roots *x509.CertPool
}

// MailTLS says how the connection to a mail server is protected.
type MailTLS string

// The kinds of protection.
const (
	StartTLS    MailTLS = "starttls" // a server that does not offer it is sent nothing
	ImplicitTLS MailTLS = "implicit"
	NoTLS       MailTLS = "none" // only to loopback
)

var mailPorts = map[MailTLS]int{StartTLS: 587, ImplicitTLS: 465, NoTLS: 25}

// TLSConfig returns the settings that check the server's certificate.
func (s SMTP) TLSConfig() *tls.Config {
	return &tls.Config{ServerName: s.Host, RootCAs: s.roots, MinVersion: tls.VersionTLS12}
}

func finishSMTP(s *SMTP, path string, r *report) {
	if !mailDomain.MatchString(s.Host) && net.ParseIP(s.Host) == nil {
		r.fail(path+".host", "%s.host must be a host's name or address, with no port", path)
	}
	if loopback(s.Host) {
		s.TLS = cmp.Or(s.TLS, NoTLS)
	} else if s.TLS = cmp.Or(s.TLS, StartTLS); s.TLS == NoTLS {
		r.fail(path+".tls", "%s.tls can be none only for a host on loopback, since notices hold personal data; use starttls or implicit", path)
	}
	oneOf(r, path+".tls", s.TLS, StartTLS, ImplicitTLS, NoTLS)
	if s.Port = cmp.Or(s.Port, mailPorts[s.TLS]); s.Port > 65535 {
		r.fail(path+".port", "%s.port must be from 1 to 65535", path)
	}
	s.Timeout = cmp.Or(s.Timeout, 30*time.Second)
	if !validSender(s.From) {
		r.fail(path+".from", "%s.from must be one address, as in privacy@example.com or Example <privacy@example.com>", path)
	}
	if s.Username == "" && s.Password != "" {
		r.fail(path+".password", "%s.password needs a username", path)
	} else if s.Username != "" && s.Password.Value() == "" && r.needs(path) {
		r.fail(path+".password", "%s.username needs a password; give it, or write env:NAME and set that variable", path)
	}
	if s.CAFile != "" && r.needs(path) {
		s.roots = readMailRoots(s.CAFile, path+".ca_file", r)
	}
}

func validSender(from string) bool {
	sender, err := mail.ParseAddress(from)
	if err != nil {
		return false
	}
	_, _, plain := splitAddress(sender.Address)
	return plain
}

func readMailRoots(file, path string, r *report) *x509.CertPool {
	file = r.file(path, file)
	roots := x509.NewCertPool()
	if data, err := readFile(file); err != nil {
		r.fail(path, "cannot read %s: %v", file, err)
	} else if !roots.AppendCertsFromPEM(data) {
		r.fail(path, "%s holds no PEM certificate", file)
	}
	return roots
}
