package person

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// sidesOf takes identifiers as NAME=KIND.
func sidesOf(shape Shape, identifiers string) (Sides, []string) {
	shape.Catalog = &catalog.Catalog{Identifiers: map[string]catalog.Identifier{"student-id": {Match: catalog.Integer}, "email": {Match: catalog.Email}}}
	var fields []Field
	var names []string
	for _, pair := range strings.Fields(identifiers) {
		fields, names = append(fields, fieldOf(pair)), append(names, fieldOf(pair).Name)
	}
	return shape.Sides(fields), names
}

func fieldOf(pair string) Field {
	name, kind, _ := strings.Cut(pair, "=")
	return Field{name, strings.Replace(kind, "id", "student-id", 1)}
}

const invoice = "student_id=id payer_id=id billing_email=email"

func TestFieldsGoWithThePartyThatTheSettingsOrTheirNameTell(t *testing.T) {
	for _, c := range []struct {
		Shape
		identifiers string
		// A side that ends in ? is common.
		want map[string]string
	}{
		{Shape{}, "payerId=id payeeId=id payer_email=email", map[string]string{"payerId=id": "payer", "payer_email=email": "payer", "PAYEE.name": "payee", "taxpayer": "?", "memo": "?"}},
		{Shape{}, "payer_id=id payee_id=id payer_email=email payer_alt_email=email", map[string]string{"payer_email=email": "payer", "payer_alt_email=email": "payer", "memo": "?"}},
		{Shape{}, "email=email billing_email=email", map[string]string{"billing_email=email": "", "billing_name": ""}},
		{Shape{}, "id=id referrer_id=id billing_email=email", map[string]string{"billing_email=email": "", "billing_name": "", "referrer_name": "referrer"}},
		{Shape{}, invoice, map[string]string{"name": "", "billing_name": "?", "billing_email=email": "billing?"}},
		{Shape{}, invoice + " email=email", map[string]string{"email=email": "", "billing_name": "?", "billing_email=email": "billing?"}},
		{Shape{Parties: map[string]string{"billing_name": "payer", "billing_email": "payer"}}, invoice, map[string]string{"billing_name": "payer", "billing_email=email": "payer", "name": ""}},
		{Shape{Parties: map[string]string{"billing_name": "main", "billing_email": "main"}}, invoice, map[string]string{"billing_name": "", "billing_email=email": ""}},
		{Shape{Parties: map[string]string{"cards[]": "payer"}}, invoice, map[string]string{".cards..number": "payer", "cards2": ""}},
		{Shape{Parties: map[string]string{"alt_email": "spouse"}}, "email=email alt_email=email", map[string]string{"email=email": "", "alt_email=email": "spouse", "spouse_name": "spouse"}},
		{Shape{}, "buyer_id=id recipient_email=email", map[string]string{"buyer_id=id": "buyer", "recipient_email=email": "recipient", "recipient_name": "recipient", "memo": "?"}},
		{Shape{}, "id=id guardian_email=email spouse_phone=phone", map[string]string{"id=id": "", "name": "", "guardian_email=email": "guardian", "spouse_name": "spouse"}},
		{Shape{}, "buyer_id=id email=email", map[string]string{"buyer_id=id": "", "email=email": "", "memo": ""}},
		{Shape{}, "email1=email email2=email", map[string]string{"email1=email": "1", "name2": "2"}},
		{Shape{Person: true}, "id=id email=email email2=email", map[string]string{"email2=email": ""}},
		{Shape{Person: true}, "holder1=id holder2=id email1=email email2=email", map[string]string{"email1=email": "1", "email2=email": "2", "name": "?"}},
	} {
		sides, _ := sidesOf(c.Shape, c.identifiers)
		for field, want := range c.want {
			got := sides.Of(fieldOf(field))
			if sides.Common(fieldOf(field)) {
				got += "?"
			}
			if got != want {
				t.Errorf("among %s, with %v, %s is on side %q, want %q", c.identifiers, c.Parties, field, got, want)
			}
		}
	}
}

func TestEachGuessAtAPartyIsToldUntilItIsDeclared(t *testing.T) {
	for _, c := range []struct {
		Shape
		identifiers, tagged, want string
	}{
		{Shape{}, "id=id email=email", "name", ""},
		{Shape{}, "payer_id=id payee_id=id", "payer_name memo", ""},
		{Shape{}, invoice, "billing_name", "may be held: billing_email, billing_name; under `parties`, give each its party: main, payer,"},
		{Shape{}, "id=id sponsor_id=id", "billing_name sponsor_name", "has their names: billing_name;"},
		{Shape{}, "student_id=id recipient_email=email", "name recipient_name", "has their names: recipient_email, recipient_name;"},
		{Shape{}, "buyer_id=id", "buyer_name recipient_name", "has their names: recipient_name;"},
		{Shape{}, "recipient_email=email", "recipient_name", ""},
		{Shape{}, "buyer_id=id recipient_email=email", "buyer_name recipient_name", ""},
		{Shape{Parties: map[string]string{"billing_name": "sponsor"}}, "id=id sponsor_id=id", "billing_name", ""},
		{Shape{Parties: map[string]string{"billing_name": "donor"}}, "id=id sponsor_id=id", "billing_name", "no identifier is the party donor's"},
		{Shape{Person: true}, "id=id guardian_id=id email=email guardian_email=email", "name", ""},
		{Shape{Person: true}, "id=id email=email prefs.email=email", "name", "row's own person: prefs.email;"},
	} {
		sides, names := sidesOf(c.Shape, c.identifiers)
		problems := sides.Check(append(names, strings.Fields(c.tagged)...))
		if c.want == "" && len(problems) > 0 || c.want != "" && (len(problems) != 1 || !strings.Contains(problems[0].Message, c.want) || problems[0].Warning == strings.HasPrefix(c.want, "no ")) {
			t.Errorf("%s and %s, with %v: %+v, want %q", c.identifiers, c.tagged, c.Parties, problems, c.want)
		}
	}
}
