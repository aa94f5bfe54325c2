//go:build browser

package browser

import (
	"archive/zip"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func TestAPersonsDataIsExportedAndTheirPageCanBeRead(t *testing.T) {
	t.Parallel()
	config, _, _ := strings.Cut(shopConfig, "notify:")
	f := up(t, config)
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData+`[{:customer/id 1 :customer/name "Ana <b>Married</b> `+strings.Repeat("Long", 40)+`"}]`))
	f.run(0, "doc", "put", file(t, "claim.txt", "her claim"), "--id", "customer-id=1")
	token := f.token("privacy-team", "--role", "legal", "--pii")

	b := newTab(t, f.address, token, "leaver", "ticket")
	b.open("/", "Sign in")
	b.fill("Token", token+kb.Enter)
	b.see("No one has asked")
	b.open("/console/requests", "Requests")
	b.press("Export a person")
	b.see("Who asks for their data?")
	b.look("new-export")
	b.fill("Email", "leaver@example.com")
	b.fill("Key", "ticket-7")
	b.press("Make the archive")
	b.see("Download the archive")
	b.see("2 records")
	b.look("export")
	b.do(chromedp.Evaluate[chromedp.Void](`void fetch(document.querySelector('a[href$=".zip"]').href).then(async r => { window.got = r.headers.get('Content-Type') + ' ' + (await r.text()).slice(0, 2) })`))
	b.await(`window.got === 'application/zip PK'`)
	b.see("Fetched")

	// The person unpacks it, and opens the page.
	out := filepath.Join(t.TempDir(), "data.zip")
	f.run(0, "export", "--request", "ticket-7", "--out", out)
	archive, err := zip.OpenReader(out)
	must(t, err)
	t.Cleanup(func() { archive.Close() })
	folder := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if content, err := archive.Open(r.URL.Path[1:]); err == nil {
			_, _ = io.Copy(w, content)
		}
	}))
	t.Cleanup(folder.Close)
	page := newTab(t, folder.URL)
	page.open("/index.html", "Ana <b>Married</b>")
	page.see("Ana Leaver (from ")
	page.look("archive")
	page.await(`document.querySelector('a[download]').getAttribute('href') === 'documents/1-claim.txt' && !document.body.innerText.includes('Stayer')`)
}
