package config

import (
	"strings"
	"testing"
)

func parseNotify(section string) (*Config, error) {
	return Parse("expunge.yaml", []byte(`
identifiers: {email: {match: email}}
databases: [{name: shop, shards: [br/s0], resolvers: [{identifier: email, attribute: customer/email, erase: entity}]}]
notify: `+section))
}

func TestMailBeyondLoopbackDefaultsToStartTLS(t *testing.T) {
	c, err := parseNotify("{smtp: {host: smtp.example, from: a@shop.example}, confirm: {domains: [Mail.Example]}}")
	if err != nil {
		t.Fatal(err)
	}
	if n := c.Notify; n.SMTP.TLS != StartTLS || n.SMTP.Port != 587 || n.Confirm.Domains[0] != "mail.example" || n.Confirm.GiveUpAfter != 3*day {
		t.Errorf("got %+v", n)
	}
}

func TestUnsafeOrUselessNoticesAreRefused(t *testing.T) {
	const smtp = "smtp: {host: localhost, from: a@shop.example"
	const party = "{name: crm, email: a@crm.example, identifiers: [email]}"
	for section, want := range map[string]string{
		"smtp: {host: smtp.example, tls: none, from: a@shop.example}":  "only for a host on loopback",
		"smtp: {host: 'localhost:25', from: a@shop.example}":           "with no port",
		"smtp: {host: localhost}":                                      "from must be one address",
		smtp + ", username: u}":                                        "needs a password",
		smtp + ", ca_file: missing.pem}":                               "cannot read",
		smtp + "}, parties: [" + party + ", " + party + "]":            "two parties",
		smtp + "}, confirm: {domains: ['@mail.example']}":              "write a domain",
		"parties: [" + party + "]":                                     "mail needs a server",
		"confirm: {domains: [mail.example]}":                           "mail needs a server",
		"parties: [{name: crm, identifiers: [email]}]":                 "either email or webhook",
		"parties: [{name: crm, email: a@crm.example}]":                 "must list the kinds",
		"parties: [{name: crm, identifiers: [cpf]}]":                   `cannot be "cpf"`,
		"parties: [{name: crm, webhook: {url: 'http://crm.example'}}]": "must be an https URL",
	} {
		if _, err := parseNotify("{" + section + "}"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", section, err, want)
		}
	}
}

func TestOnlyOnePlainAddressOnTheAllowListIsConfirmedTo(t *testing.T) {
	listed := Notify{Confirm: Confirm{Domains: []string{"mail.example"}}}
	if got, err := listed.CheckConfirm(" Zed.O'Hara+x@MAIL.example\n"); err != nil || got != "Zed.O'Hara+x@mail.example" {
		t.Errorf("got %q, %v", got, err)
	}
	for _, address := range []string{
		"zed", "zed@other.example", "zed@sub.mail.example", "zed@mail.example.other.example", "zed@other.example@mail.example",
		"zed%other.example@mail.example", `"zed@other.example"@mail.example`, "Zed <zed@mail.example>", "zed@mail.example, zed@mail.example",
		"zed\r\nBcc: x@mail.example", "zedé@mail.example", strings.Repeat("zed", 90) + "@mail.example",
	} {
		if _, err := listed.CheckConfirm(address); err == nil || strings.Contains(err.Error(), "zed") || strings.Contains(err.Error(), "other") {
			t.Errorf("%q: got %v, want a refusal that quotes nothing", address, err)
		}
	}
	if _, err := (Notify{}).CheckConfirm("zed@mail.example"); err == nil {
		t.Error("with no allow-list, an address was accepted")
	}
	if _, err := (Notify{Confirm: Confirm{Domains: []string{"*"}}}).CheckConfirm("zed@other.example"); err != nil {
		t.Errorf("with every domain allowed: %v", err)
	}
}
