package config_test

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// twoTriggers follows base, on lines 12 to 19.
const twoTriggers = `triggers:
  - {name: left, subject: members.*.left, identifiers: {email: email}}
  - name: closed
    subject: accounts.closed
    identifiers: {email: "contacts[].email"}
    key: id
    when: {account.final: true}
    regulation: GDPR
`

func TestTriggersAreRead(t *testing.T) {
	got := parse(t, base+twoTriggers).Triggers[1]
	expectEqual(t, []string{string(got.Identifiers["email"]), got.When["account.final"], got.Regulation}, []string{"contacts[].email", "true", "gdpr"})
	for _, apart := range []string{"members.left", "members.br.joined", "members.br.left.>", "expunged.>"} {
		parse(t, base+swap(twoTriggers, "accounts.closed", apart))
	}
}

func TestMistakesInTriggersAreReportedOnTheirLines(t *testing.T) {
	for _, c := range [][3]string{
		{"name: closed", "name: left", `14: trigger "left" is declared twice`},
		{"name: closed", "name: a.b", "14: a trigger needs a name"},
		{"accounts.closed", `""`, `15: trigger "closed" needs a NATS subject`},
		{"accounts.closed", "a.>.b", `15: trigger "closed" needs a NATS subject`},
		{"accounts.closed", "a b", `15: trigger "closed" needs a NATS subject`},
		{"accounts.closed", "expunge.intake", "15: subject expunge.intake overlaps expunge's"},
		{"accounts.closed", `"*.closed"`, "15: subject *.closed overlaps expunge's"},
		{"accounts.closed", `">"`, "15: subject > overlaps expunge's"},
		{"accounts.closed", "$KV.>", "15: subject $KV.> is among NATS's"},
		{"accounts.closed", "_INBOX.x", "15: subject _INBOX.x is among NATS's"},
		{"accounts.closed", "members.>", "15: subject members.> overlaps members.*.left"},
		{"accounts.closed", "members.br.*", "15: subject members.br.* overlaps members.*.left"},
		{`{email: "contacts[].email"}`, "{}", `16: trigger "closed" has no identifiers`},
		{`{email: "contacts`, `{phone: "contacts`, `16: unknown identifier kind "phone"`},
		{"contacts[]", "contacts[0]", `16: "contacts[0].email" is no path`},
		{"key: id", "key: ids[]", "17: a key is one value"},
		{"account.final", "account..final", `18: "account..final" is no path`},
		{"key: id", "optional: [id]", `17: "id" is not under when`},
		{"key: id", "stream: a.b", "17: a stream's name has no dots"},
		{"key: id", "stream: EXPUNGE_CHAIN", "17: stream EXPUNGE_CHAIN is expunge's own"},
		{"key: id", "from: 2020-01-01", "17: from says where to start"},
		{"key: id", "from: 01/05/2020\n    stream: A", "17: write a date"},
		{"key: id", "from: 2999-01-01\n    stream: A", "17: from is in the future"},
		{"GDPR", "other", "19: triggers[1].regulation cannot be"},
	} {
		_, err := config.Parse("f.yaml", []byte(base+swap(twoTriggers, c[0], c[1])))
		expectLines(t, err, "f.yaml:"+c[2])
	}
}
