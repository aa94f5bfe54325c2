package catalog_test

import (
	"fmt"
	"math/big"
	"strings"
	"testing"

	"github.com/google/uuid"
	"golang.org/x/text/unicode/norm"
	"pgregory.net/rapid"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var _ source.Matcher = catalog.Email

var matches = []catalog.Match{catalog.Exact, catalog.UUID, catalog.Integer, catalog.Email, catalog.CPF, catalog.Digits}

const anID = "5f0c1a2e-9b3d-4c7a-8e1f-0a1b2c3d4e5f"

func TestSpellingsOfOneValueMatch(t *testing.T) {
	tests := []struct {
		match     catalog.Match
		want      string
		spellings []string
	}{
		{catalog.Exact, " Ana ", nil},
		{catalog.Email, "ana@example.com", []string{
			"Ana@Example.COM", " ana@example.com\r\n", "\u00a0ana@example.com\u200b", "\ufeff\u202aana@example.com\u202c", "ａｎａ＠example.com",
		}},
		{catalog.Email, "josé@example.com", []string{"jose\u0301@example.com", "JOSÉ@example.com"}},
		{catalog.Email, "οδοσ@example.gr", []string{"ΟΔΟΣ@example.gr", "οδος@example.gr"}},
		{catalog.UUID, anID, []string{
			strings.ToUpper(anID), strings.ReplaceAll(anID, "-", ""), "{" + anID + "}", "urn:uuid:" + anID, " " + anID + "\n",
		}},
		{catalog.Integer, "42", []string{"042", "+42", " 42 ", "42.0", "４２"}},
		{catalog.Integer, "0", []string{"-0", "000"}},
		{catalog.Integer, "-7", []string{"-007"}},
		{catalog.Integer, "123456789012345678901234567890", nil},
		{catalog.CPF, "01234567890", []string{
			"012.345.678-90", "1234567890", "12.345.678-90", "012 345 678/90", "012.345.678–90", "'01234567890", "1234567890.0", "1234567890,0", "012.345.678-90.",
		}},
		{catalog.CPF, "11111111112", []string{"111.111.111-12"}}, // wrong check digits
		{catalog.Digits, "5511912345678", []string{"+55 (11) 91234-5678", "5511912345678.0"}},
		{catalog.Digits, "007", []string{"0-07"}},
	}
	for _, tt := range tests {
		for _, text := range append(tt.spellings, tt.want) {
			if got, ok := tt.match.Normalize(text); !ok || got != tt.want {
				t.Errorf("%s of %q = %q, %t; want %q", tt.match, text, got, ok, tt.want)
			}
		}
	}
}

func TestDifferentPeopleNeverCollide(t *testing.T) {
	tests := []struct {
		match catalog.Match
		a, b  string
	}{
		{catalog.Exact, "Ana", "ana"},
		{catalog.Exact, "Ana", "Ana "},
		{catalog.Exact, "José", "Jose\u0301"},
		{catalog.Email, "straße@example.de", "strasse@example.de"},
		{catalog.Email, "a.na@example.com", "ana@example.com"},
		{catalog.Email, "ana+bank@example.com", "ana@example.com"},
		{catalog.Email, "josé@example.com", "jose@example.com"},
		{catalog.Email, "ılık@example.com", "ilik@example.com"},
		{catalog.Email, "ana²@example.com", "ana2@example.com"},
		{catalog.Integer, "9007199254740993", "9007199254740992"},
		{catalog.Integer, "-5", "5"},
		{catalog.CPF, "1234567890.0", "12345678900"},
		{catalog.Digits, "007", "7"},
	}
	for _, tt := range tests {
		a, okA := tt.match.Normalize(tt.a)
		b, okB := tt.match.Normalize(tt.b)
		if !okA || !okB || a == b {
			t.Errorf("%s: %q gives %q, %t and %q gives %q, %t", tt.match, tt.a, a, okA, tt.b, b, okB)
		}
	}
}

func TestTextThatIsNoValueIsRefused(t *testing.T) {
	refused := map[catalog.Match][]string{
		catalog.Exact:   nil,
		catalog.Email:   {"n/a", "@", "ana@", "@example.com", "jos\xe9@example.com"},
		catalog.UUID:    {anID[1:], anID + "0", "g" + anID[1:], "{}"},
		catalog.Integer: {"-", "+-1", "1.5", "1.000", "1,000", "1e3", "0x10", "1 2", "9007199254740992.0"},
		catalog.CPF: {
			"1.23457E+10", "1,23457E+10", "123456789012", "0", "000.000.000-00", "12345678a09", "...", "'", "-1",
			"***.456.789-**", "123.456.789-",
		},
		catalog.Digits: {"()", "5.51191E+12", "555-CALL", "-5", "**** 1234"},
		"unknown":      {"ana"},
	}
	for match, texts := range refused {
		for _, text := range append(texts, "", " ", "\t\n", "\u00a0\u200b") {
			if got, ok := match.Normalize(text); ok || got != "" {
				t.Errorf("%s of %q = %q, %t; want a refusal", match, text, got, ok)
			}
		}
	}
}

func TestOnlyUUIDAndIntegerAreStrong(t *testing.T) {
	for _, m := range matches {
		if want := m.String() == "uuid" || m.String() == "integer"; m.Strong() != want {
			t.Errorf("%s: Strong() = %t", m, !want)
		}
	}
}

func TestNormalizingTwiceChangesNothing(t *testing.T) {
	texts := rapid.OneOf(
		rapid.String(),
		rapid.StringMatching(`[ '+(-]{0,2}[0-9０.,/ -]{0,14}(\.0)?`),
		rapid.StringMatching(`[\pL\pM\pZ\p{Cf}İẞΣςｶﾞ￣]{0,6}@[\pL\pM\pZ.]{0,6}`),
		rapid.StringMatching(`(-?[0-9a-fA-F]{4}){8}`),
	)
	rapid.Check(t, func(t *rapid.T) {
		text := texts.Draw(t, "text")
		for _, m := range matches {
			once, ok := m.Normalize(text)
			if twice, again := m.Normalize(once); ok != again || twice != once {
				t.Fatalf("%s: %q gives %q, then %q", m, text, once, twice)
			}
		}
	})
}

func TestEmailIgnoresCaseAndForm(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		address := rapid.StringMatching(`[a-zà-öø-þа-я0-9.+]{1,12}@[a-zçã]{1,8}\.com`).Draw(t, "address")
		expectNormal(t, catalog.Email, "\u00a0"+norm.NFD.String(strings.ToUpper(address))+" ", address)
	})
}

func TestANumberMatchesItsText(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[+-]?[0-9]{1,40}`).Draw(t, "integer")
		n, _ := new(big.Int).SetString(text, 10)
		expectNormal(t, catalog.Integer, text, n.String())

		stored := rapid.Int64Range(1, 99_999_999_999).Draw(t, "cpf")
		cpf := fmt.Sprintf("%011d", stored)
		expectNormal(t, catalog.CPF, fmt.Sprint(stored), cpf)
		expectNormal(t, catalog.CPF, cpf[:3]+"."+cpf[3:6]+"."+cpf[6:9]+"-"+cpf[9:], cpf)
	})
}

func TestUUIDBecomesTheTextOfADatom(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		raw := rapid.SliceOfN(rapid.Byte(), 16, 16).Draw(t, "bytes")
		expectNormal(t, catalog.UUID, fmt.Sprintf("%X", raw), uuid.UUID(raw).String())
	})
}

func expectNormal(t *rapid.T, m catalog.Match, text, want string) {
	t.Helper()
	if got, ok := m.Normalize(text); !ok || got != want {
		t.Fatalf("%s of %q = %q, %t; want %q", m, text, got, ok, want)
	}
}

func TestAnAddressWithMoreAroundItIsRefused(t *testing.T) {
	for text, want := range map[string]bool{
		"Ana <ana@example.com>": false, `"Ana" <ana@example.com>`: false, "mailto:ana@example.com": false,
		"ana@example.com, bo@example.com": false, "ana@example.com bo@example.com": false, `"ana@example.com"`: false,
		`"ana, b"@example.com`: true, "o'neil+tag@example.com": true,
	} {
		if _, ok := catalog.Email.Normalize(text); ok != want {
			t.Errorf("%s: accepted is %t", text, ok)
		}
	}
}
