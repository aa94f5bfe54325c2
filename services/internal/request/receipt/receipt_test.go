package receipt

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

var (
	private = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{1}, ed25519.SeedSize))
	public  = private.Public().(ed25519.PublicKey)
	sample  = Receipt{Request: "r", Kind: Erasure, Databases: []Database{{Database: "br/s0/shop", CutOffT: 1000, Attributes: []string{"a/<é>"}, Stores: []Store{}}}}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestTheSignedBytesAreTheDocumentedOnes(t *testing.T) {
	const zero = `"0001-01-01T00:00:00Z"`
	message := `{"algorithm":"Ed25519","audit":{"block":0,"hash":""},"checked":null,` +
		`"databases":[{"attributes":["a/<é>"],"cut_off_t":1000,"database":"br/s0/shop","stores":[]}],` +
		`"format":1,"issued":` + zero + `,"key_id":"` + KeyID(public) + `","kind":"erasure","received":` + zero +
		`,"remains":null,"request":"r","spared":{"someone_elses":0,"under_hold":0},"verified":` + zero + `}`
	r := must(Verify(must(Sign(sample, private)), public))
	if !ed25519.Verify(public, []byte(message), must(base64.StdEncoding.DecodeString(r.Signature))) {
		t.Errorf("the signature is not over %s", message)
	}
}

func TestFilesThatWereOnlySavedAgainStillVerify(t *testing.T) {
	var indented bytes.Buffer
	if err := json.Indent(&indented, must(Sign(sample, private)), "", "\t"); err != nil {
		t.Fatal(err)
	}
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) func(string) string {
		return func(s string) string { return must(unicode.UTF16(order, mark).NewEncoder().String(s)) }
	}
	for name, save := range map[string]func(string) string{
		"CRLF":             func(s string) string { return strings.ReplaceAll(s+"\n", "\n", "\r\n") },
		"indented":         func(s string) string { return strings.ReplaceAll("\n"+s, "\n", " \n  ") },
		"BOM":              func(s string) string { return "\ufeff" + s },
		"escaped":          func(s string) string { return strings.ReplaceAll(s, "é", `\u00e9`) },
		"UTF-16LE":         utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, no BOM": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, no BOM": utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		key, err := ParseKeys([]byte(save(must(EncodeKey(public)))))
		if err != nil {
			t.Fatalf("%s: the key: %v", name, err)
		}
		if r, err := Verify([]byte(save(indented.String())), key...); err != nil || r.Request != "r" {
			t.Errorf("%s: %+v, %v", name, r, err)
		}
	}
}

func TestAnyChangeOfMeaningIsRefused(t *testing.T) {
	signed := string(must(Sign(sample, private)))
	replace := func(old, text string) string { return strings.Replace(signed, old, text, 1) }
	for _, c := range []struct{ name, file, want string }{
		{"a value", replace("1000", "1001"), "altered"},
		{"a number's form", replace("1000", "1000.0000000000000001"), "altered"},
		{"a field added", replace(`{`, `{"note":null,`), "altered"},
		{"a field added inside", replace(`"stores"`, `"note":"","stores"`), "altered"},
		{"a zero removed", replace(`"someone_elses":0,`, ""), "altered"},
		{"a name's case", replace(`"request"`, `"Request"`), "altered"},
		{"a field repeated", replace(`{`, `{"request":"other",`), "twice"},
		{"a field repeated in escapes", replace(`"stores"`, `"st\u006fres":[],"stores"`), "twice"},
		{"the receipt repeated", signed + "\n" + signed, "added"},
		{"text after it", signed + " ok", "added"},
		{"no signature", replace(`"signature"`, `"x"`), "no signature"},
		{"the signature's text", replace(`"signature":"`, `"signature":"\n`), "altered"},
		{"another key", string(must(Sign(sample, ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))))), "another key"},
		{"cut short", signed[:len(signed)-1], "not one JSON object"},
		{"empty", "", "not one JSON object"},
		{"nested without end", strings.Repeat("[", 1<<20), "not one JSON object"},
		{"too large", signed + strings.Repeat(" ", MaxBytes), "larger"},
	} {
		if _, err := Verify([]byte(c.file), public); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.name, err, c.want)
		}
	}
	for i := range len(signed) {
		flipped := []byte(signed)
		flipped[i] ^= 1
		if _, err := Verify(flipped, public); err == nil {
			t.Errorf("it verifies with byte %d changed: %s", i, flipped)
		}
	}
}

func TestReplicasAgreeOnOneKeyThatIsNeverStoredBareOrReplaced(t *testing.T) {
	dir := t.TempDir()
	master := must(keyring.OpenMasterFile(filepath.Join(dir, "master.key")))
	keys := must(keyring.Open(t.Context(), must(blob.OpenFolder(filepath.Join(dir, "keyring"))), master))
	j := journal.Journal{Store: must(blob.OpenFolder(filepath.Join(dir, "journal")))}

	made := make([]ed25519.PrivateKey, 8)
	var racing sync.WaitGroup
	for i := range made {
		racing.Go(func() { made[i] = must(LoadKeys(t.Context(), keys, j)).Signing() })
	}
	racing.Wait()
	for _, key := range made {
		if !key.Equal(made[0]) {
			t.Fatal("two replicas have different keys")
		}
	}
	record := must(os.ReadFile(filepath.Join(dir, "journal", "receipt-key.json")))
	if bytes.Contains(append(record, must(j.SigningKey(t.Context()))...), made[0].Seed()) {
		t.Error("the journal holds the key in the clear")
	}

	if err := keys.Destroy(t.Context(), keyName); err != nil {
		t.Fatal(err)
	}
	if _, err := LoadKeys(t.Context(), keys, j); err == nil {
		t.Error("a key that cannot be unsealed was replaced")
	}
}
