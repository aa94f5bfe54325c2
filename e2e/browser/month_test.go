//go:build browser

package browser

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

func TestAnIdentityIsCheckedThePersonIsAnsweredAndTheMonthIsReported(t *testing.T) {
	t.Parallel()
	shop, _, _ := strings.Cut(shopConfig, "policy:")
	f := up(t, shop+"policy: {identity_check: {required: true}}\nbackups: {elsewhere: [{name: nightly-tapes, retention: 30d}]}\n")
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData))
	ago := func(days int) time.Time { return time.Now().UTC().AddDate(0, 0, -days) }
	ask := func(exit, customer, days int, regulation string, more ...string) string {
		args := []string{"erase", "--yes", "--wait", "--json", "--id", fmt.Sprint("customer-id=", customer), "--asked", ago(days).Format(time.DateOnly), "--regulation", regulation}
		return decode[struct{ ID string }](t, f.run(exit, append(args, more...)...)).ID
	}
	ask(0, 3, 20, "lgpd", "--identity-check", "document")
	f.run(0, "reject", ask(4, 2, 21, "gdpr"), "--reason", "not the person")
	ask(4, 2, 44, "gdpr")
	nobody := ask(3, 98, 9, "gdpr", "--identity-check", "signed-in")
	ask(3, 99, 9, "lgpd", "--identity-check", "signed-in")
	token := f.token("privacy-team", "--role", "legal")

	b := newTab(t, f.address, token, "leaver")
	b.open("/", "Sign in")
	b.fill("Token", token+kb.Enter)
	b.see("Awaits a check of identity")
	b.press("New request")
	b.see("Who asks to be erased?")
	b.fill("Email", "leaver@example.com")
	b.fill("Regulation", "L")
	// How a date is typed depends on the browser's locale.
	run(b, chromedp.Evaluate[string](fmt.Sprintf(`document.querySelector('[name=asked]').value = %q`, ago(3).Format(time.DateOnly))))
	b.fill("Language", "P")
	b.look("new-asked")
	b.press("Show the plan")
	b.see("waits for a check of identity")
	b.press("Submit the request")
	b.see("The person asked\n" + ago(3).Format("2 Jan 2006"))
	b.see("Nothing is hidden or erased until")
	b.press("Record the identity check")
	b.fill("Method", "C")
	b.fill("Reason", "Rang the number on file")
	b.look("request-identity")
	b.press("Record the identity check")
	b.see("Answer to the person")
	b.press("Answer to the person")
	b.see("O que permanece, por não fazer parte desta eliminação:\n\ncustomer: id")
	b.look("answer")
	b.press("Español")
	b.see("Copias en respaldos")
	if paper := b.printed("answer"); strings.Contains(paper, "Back to the request") || !strings.Contains(paper, "Su referencia") {
		t.Errorf("on paper the answer is:\n%s", paper)
	}
	b.open("/console/requests/"+nobody, "Signed statement of the search")
	b.look("request-not-found")
	fetch := func(link string) string {
		return run(b, chromedp.Evaluate[string](fmt.Sprintf(`(x => (x.open('GET', document.querySelector('a[href*=%q]').href, false), x.send(), x.responseText))(new XMLHttpRequest)`, link)))
	}
	f.run(0, "receipt", "verify", file(t, "searched.json", fetch("searched.json")), "--public-key", file(t, "fleet.pem", f.run(0, "receipt", "key")))

	b.press("Report")
	b.see("6\nReceived\n4\nAnswered on time\n1\nAnswered late\n1\nOpen and overdue")
	b.await(`[...document.querySelectorAll('.chart rect')].filter(bar => bar.getBoundingClientRect().width > 50).length >= 5`)
	b.look("report")
	b.fill("Regulation", "L")
	b.press("Show")
	b.see("3\nReceived")
	if sheet := fetch("report.csv"); !strings.Contains(sheet, `"lgpd","erasure","3","2"`) || strings.Contains(sheet, "gdpr") {
		t.Errorf("the CSV is:\n%s", sheet)
	}
	b.press("List the requests")
	b.await(`document.querySelectorAll('.requests tbody tr').length === 3`)
	b.fill("Outcome", "N")
	b.press("Filter")
	b.await(`document.querySelectorAll('.requests tbody tr').length === 1`)
	b.look("requests-filtered")
	b.open("/console/report?to=2001-01-01", "No one made such a request")
}
