//go:build fleet

package fleet

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"

	"github.com/linkedin/goavro/v2"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// fileClaims stores a document for every third of these people.
func (b *bank) fileClaims(people []*person) {
	for i := 0; i < len(people); i += 3 {
		p := people[i]
		about := fmt.Sprintf(`{"identifiers": {"customer-id": %q}, "name": %q}`, p.id(), p.value("claim.txt"))
		p.document = decode[struct{ ID string }](b.t, b.upload("/v1/documents", "document", about, "content", p.value("claim"))).ID
	}
}

// checkDocuments reads each survivor's document, and finds no key or ciphertext of any other.
func (b *bank) checkDocuments() {
	b.t.Helper()
	var want, keys, contents []string
	for _, p := range b.people {
		if p.document == "" || p.erased {
			continue
		}
		want = append(want, p.document)
		if got := string(b.call(http.MethodGet, "/v1/documents/"+p.document, "", nil)); got != p.value("claim") {
			b.t.Errorf("the document of person %d reads %q", p.n, got)
		}
	}
	for _, key := range b.versions("expunge-keys", "keys/documents/") {
		keys = append(keys, filepath.Base(filepath.Dir(key)))
	}
	for _, key := range b.versions("expunge-lake", "documents/files/") {
		if strings.HasSuffix(key, "/content.age") {
			contents = append(contents, filepath.Base(filepath.Dir(key)))
		}
	}
	stores.Same(b.t, "documents' keys", keys, want)
	stores.Same(b.t, "documents' ciphertexts", contents, want)
}

// nextSignIn adds a row of the series to the model.
func (p *person) nextSignIn() map[string]any {
	row := map[string]any{"email": p.email(), "address": p.value(fmt.Sprint("address", len(p.signIns)))}
	p.signIns = append(p.signIns, fmt.Sprint(row))
	return row
}

// signIn publishes an event of the series. Its id makes a retry harmless.
func (b *bank) signIn(p *person) {
	body, _ := json.Marshal(p.nextSignIn()) // strings always encode
	b.publish("expunge.series.sign-ins", b.website, body, jetstream.WithMsgID(fmt.Sprint(p.n, ".", len(p.signIns))))
}

// importSignIns imports one file, with a row for each of these people.
func (b *bank) importSignIns(people []*person) {
	const schema = `{"type": "record", "name": "SignIn", "fields": [{"name": "email", "type": "string"}, {"name": "address", "type": "string"}]}`
	var rows []any
	for _, p := range people {
		rows = append(rows, p.nextSignIn())
	}
	var file strings.Builder
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: schema})
	must(b.t, err)
	must(b.t, writer.Append(rows))
	b.upload("/v1/series/sign-ins/files", "file", file.String())
}

// checkSeries finds each survivor's event once, and no other.
func (b *bank) checkSeries() {
	b.t.Helper()
	var got, want []string
	for _, row := range b.objects(seriesBucket, "sign-ins") {
		got = append(got, fmt.Sprint(row))
	}
	for _, p := range b.people {
		if !p.erased {
			want = append(want, p.signIns...)
		}
	}
	stores.Same(b.t, "rows in the series", got, want)
}

// snapshot asks for one amid the faults, which may well end it.
func (b *bank) snapshot() { b.call(http.MethodPost, "/v1/backups", "application/json", []byte("{}")) }
