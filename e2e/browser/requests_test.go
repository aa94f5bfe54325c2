//go:build browser

package browser

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// openShop starts the shop with no third party, and signs in with pii clearance.
func openShop(t *testing.T, secrets ...string) (*fleet, *tab) {
	t.Helper()
	config, _, _ := strings.Cut(shopConfig, "notify:")
	f := up(t, config)
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData))
	f.run(0, "sync")
	token := f.token("privacy-team", "--role", "legal", "--pii")
	b := newTab(t, f.address, append(secrets, token)...)
	b.open("/console/requests", "Sign in")
	b.fill("Token", token+kb.Enter)
	b.see("Id, key or identifier")
	return f, b
}

// seeInForm waits until the form that is unfolded has some texts.
func (b *tab) seeInForm(texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await(fmt.Sprintf(`document.querySelector('details[open]').innerText.includes(%q)`, text))
	}
}

func TestEachStepToAnErasureNamesThePersonAndWhatFollows(t *testing.T) {
	t.Parallel()
	f, b := openShop(t, "example.com", "Ticket")
	b.press("New request")
	b.see("Who asks to be erased?")
	b.fill("Email", "newcomer@example.com"+kb.Enter)
	b.see("No store has anything")
	f.run(0, "db", "load", "br/s0/shop", file(t, "more.edn", `[{:customer/id 4 :customer/name "Dora Newcomer" :customer/email "newcomer@example.com"}]`))
	b.press("Submit the request")
	b.see("did not show")
	b.see("Dora Newcomer")
	b.look("request-unforeseen")

	b.open("/console/new", "Who asks to be erased?")
	b.fill("Customer id", "2")
	b.fill("Email", "leaver@example.com")
	b.fill("Regulation", "G")
	b.fill("Key", "Ticket-9"+kb.Enter)
	b.see("Bruno Stayer")
	b.look("plan-candidates")
	b.press("Submit the request")
	b.see("Matches several people")
	b.press("Pick the person")
	b.seeInForm("Ana Leaver", "Bruno Stayer", "waits for approval", "destroyed when the person is erased")
	b.fill("Candidate 1", kb.ArrowDown)
	b.await(`document.activeElement.labels[0].innerText.includes('Ana Leaver')`)
	b.fill("Reason", "She signed the letter")
	b.look("request-pick")
	hold := decode[struct{ ID string }](t, f.run(0, "hold", "add", "--id", "customer-id=1", "--reason", "a dispute", "--json")).ID
	b.seeInForm("It stays under legal hold")
	f.run(0, "hold", "release", hold, "--reason", "settled")
	b.seeInForm("waits for approval")
	b.press("Pick the person")
	b.see("Awaits review")

	b.press("Extend the deadline")
	b.fill("Grounds", "C")
	b.fill("Reason", "Many systems")
	b.look("request-extend")
	b.press("Extend the deadline")
	b.see("The deadline is extended")
	b.press("Approve")
	b.seeInForm("Ana Leaver", "leaver@example.com", "Ticket-9", "values in br/s0/shop", "cannot be undone")
	b.fill("Reason", "Checked")
	b.look("request-approve")
	b.press("Approve")
	b.see("Waits for backups to expire")
	b.see("on the grounds of complexity")
	b.look("request-erased-extended")

	f.run(0, "sync")
	for key, name := range map[string]string{"1": "Ana Leaver", "2": "Bruno Stayer", "3": "Carla Unlucky", "4": "Dora Newcomer"} {
		if row := f.run(0, "get", "profiles", key); strings.Contains(row, name) == (key == "1") {
			t.Errorf("profile %s is %s", key, row)
		}
	}
	b.press("Requests")
	b.see("Id, key or identifier")
	b.fill("Id, key or identifier", "2"+kb.Enter)
	b.see("was spared")
	b.await(`!document.querySelector('.badge')`)
	b.look("search-spared")
}

func TestBackKeepsASearchAndAFormThatTheBrowserCannotRead(t *testing.T) {
	t.Parallel()
	f, b := openShop(t, "example.com")
	id := decode[struct{ ID string }](t, f.run(4, "erase", "--id", "customer-id=1", "--key", "Ticket-aB", "--yes", "--wait", "--json")).ID
	step := func(n int, field, want string) {
		t.Helper()
		b.await(fmt.Sprintf(`(setTimeout(() => history.go(%d), 100), true)`, n))
		b.await(fmt.Sprintf(`document.querySelector(%q)?.value === %q`, field, want))
		if state := run(b, chromedp.Evaluate[string](`JSON.stringify([history.state, localStorage, sessionStorage])`)); strings.Contains(state, "example.com") {
			t.Errorf("the browser keeps %s", state)
		}
	}
	for _, text := range []string{id[:8], "TICKET-Ab", "leaver@example.com"} {
		b.open("/console/requests", "Id, key or identifier")
		b.fill("Id, key or identifier", text+kb.Enter)
		b.see("1 request found")
	}
	b.press(id[:8])
	b.see("Progress")
	step(-1, "[name=text]", "leaver@example.com")
	b.see("1 request found")
	b.look("search-again")

	folder := t.TempDir()
	_, err := chromedp.Call(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder})
	must(t, err)
	b.press("Export to CSV")
	for began, rows := time.Now(), []byte{}; !strings.Contains(string(rows), id); time.Sleep(50 * time.Millisecond) {
		if rows, err = os.ReadFile(filepath.Join(folder, "requests.csv")); time.Since(began) > patience {
			t.Fatalf("the export is %q: %v", rows, err)
		}
	}
	step(-1, "[name=text]", "")

	b.press("New request")
	b.see("Who asks to be erased?")
	b.fill("Email", "stayer@example.com"+kb.Enter)
	b.see("Bruno Stayer")
	b.look("plan-named")
	step(-1, "[name=id-email]:not([type=hidden])", "stayer@example.com")
	step(1, "[name=id-email][type=hidden]", "stayer@example.com")
}
