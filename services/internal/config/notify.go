package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
)

// Notify says who hears of an erasure. Nothing is sent to anyone else.
type Notify struct {
	// SMTP is the server through which all mail is sent. It is needed if a party has `email`, or `confirm` has
	// `domains`.
	SMTP SMTP `yaml:"smtp"`
	// Parties lists the third parties that are told of each erasure. Each has either `email` or `webhook`.
	Parties []Party `yaml:"parties"`
	// Confirm configures the mail to the person.
	Confirm Confirm `yaml:"confirm"`
	// Language is the language of a request that names none. Default: `en`.
	Language string `yaml:"language"`
	// Templates is a folder of files that replace the built-in messages. `expunge templates write` makes one.
	Templates string `yaml:"templates"`

	letters letter.Set
}

// Party is a third party that is told of each erasure, by Email or by Webhook.
type Party struct {
	// Name is what the party's deliveries are recorded under. A renamed party counts as a new one, and is told again
	// of the requests that have not completed. Required.
	Name string `yaml:"name"`
	// Email is the address to which its notices are mailed.
	Email string `yaml:"email"`
	// Webhook is the endpoint to which its notices are posted.
	Webhook Webhook `yaml:"webhook"`
	// Identifiers lists the only kinds of identifier that the party is given, whether the request named them or
	// expunge learned them. Required.
	Identifiers []string `yaml:"identifiers"`
	// Language is the language of its mail.
	Language string `yaml:"language"`
}

// Confirm configures the mail to the person.
type Confirm struct {
	// Domains lists the domains that a request's `confirm_to` address may have. A domain does not include its
	// subdomains, and `"*"` allows every domain. Without it, no mail is sent to people.
	Domains []string `yaml:"domains"`
	// GiveUpAfter is how long a mail to the person is retried while it fails. Their identifiers are kept until then.
	GiveUpAfter time.Duration `yaml:"give_up_after"`
}

const (
	anyDomain       = "*"
	maxAddressBytes = 254
)

var (
	partyName  = regexp.MustCompile(`^[a-z][a-z0-9-]{0,62}$`)
	mailDomain = regexp.MustCompile(`^[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*$`)
	// A mailbox has no quotes, and neither % nor !, by which a relay may be
	// told to pass mail on to a domain outside the allow-list.
	mailbox = regexp.MustCompile("^[A-Za-z0-9#$&'*+/=?^_`{|}~-]+(\\.[A-Za-z0-9#$&'*+/=?^_`{|}~-]+)*$")
)

// CheckConfirm returns the address to which an erasure may be confirmed, or
// says why not. Its errors quote no part of the address.
func (n Notify) CheckConfirm(address string) (string, error) {
	if len(n.Confirm.Domains) == 0 {
		return "", errors.New("this fleet sends no confirmations; leave it out, or list domains under notify.confirm.domains")
	}
	local, domain, ok := splitAddress(strings.TrimSpace(address))
	if !ok {
		return "", errors.New("it must be one e-mail address in ASCII, with no name, as in someone@example.com")
	}
	if !slices.Contains(n.Confirm.Domains, domain) && !slices.Contains(n.Confirm.Domains, anyDomain) {
		return "", errors.New("its domain is not listed under notify.confirm.domains")
	}
	return local + "@" + domain, nil
}

// splitAddress reads a bare address, and gives its domain in lower case.
func splitAddress(address string) (local, domain string, ok bool) {
	local, domain, _ = strings.Cut(address, "@")
	return local, strings.ToLower(domain), len(address) <= maxAddressBytes && mailbox.MatchString(local) && mailDomain.MatchString(domain)
}

func finishNotify(c *Config, r *report) {
	n := &c.Notify
	mails, names := len(n.Confirm.Domains) > 0, map[string]bool{}
	for i := range n.Parties {
		p, path := &n.Parties[i], fmt.Sprintf("notify.parties[%d]", i)
		if names[p.Name] && p.Name != "" {
			r.fail(path+".name", "two parties are named %q; give each its own name", p.Name)
		}
		names[p.Name], mails = true, mails || p.Email != ""
		finishParty(p, slices.Sorted(maps.Keys(c.Catalog.Identifiers)), path, r)
	}
	finishConfirm(&n.Confirm, r)
	finishTemplates(n, r)
	if _, given := r.places["notify.smtp"]; given {
		finishSMTP(&n.SMTP, "notify.smtp", r)
	} else if mails {
		r.fail("notify", "mail needs a server; add notify.smtp, with its host and from")
	}
}

func finishParty(p *Party, kinds []string, path string, r *report) {
	if !partyName.MatchString(p.Name) {
		r.fail(path+".name", "a party needs a name of up to 63 lower-case letters, digits and hyphens, which begins with a letter")
	}
	_, hooked := r.places[path+".webhook"]
	_, _, plain := splitAddress(p.Email)
	switch {
	case hooked == (p.Email != ""):
		r.fail(path, "%s needs either email or webhook, and not both", path)
	case hooked:
		finishWebhook(&p.Webhook, path+".webhook", r)
	case !plain:
		r.fail(path+".email", "%s.email must be one address in ASCII, with no name, as in privacy@example.com", path)
	}
	if len(p.Identifiers) == 0 {
		r.fail(path+".identifiers", "%s.identifiers must list the kinds by which this party knows a person, from: %s", path, strings.Join(kinds, ", "))
	}
	for i, kind := range p.Identifiers {
		oneOf(r, fmt.Sprintf("%s.identifiers[%d]", path, i), kind, kinds...)
	}
}

func finishConfirm(c *Confirm, r *report) {
	for i, domain := range c.Domains {
		if c.Domains[i] = strings.ToLower(domain); domain != anyDomain && !mailDomain.MatchString(domain) {
			r.fail(fmt.Sprintf("notify.confirm.domains[%d]", i), `notify.confirm.domains cannot hold %q; write a domain in ASCII, such as example.com, or "*" for all`, domain)
		}
	}
	if _, given := r.places["notify.confirm.give_up_after"]; given {
		positive(r, "notify.confirm.give_up_after", c.GiveUpAfter)
	} else if len(c.Domains) > 0 {
		c.GiveUpAfter = 3 * day
	}
}
