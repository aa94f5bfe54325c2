//go:build browser

package browser

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// tab is a browser that is worked by keyboard alone.
type tab struct {
	t      *testing.T
	ctx    context.Context
	origin string
	// provider is the origin of an OIDC provider, to which it may go too.
	provider string

	mu        sync.Mutex
	errors    []string
	requested []string
}

// newTab starts a browser. The test fails if it logs an error, asks for anything
// outside origin, or has one of the secrets in an address.
func newTab(t *testing.T, origin string, secrets ...string) *tab {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium")), chromedp.DisableGPU, chromedp.Flag("hide-scrollbars", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), chromedp.WSURLReadTimeout(patience),
	)...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	b := &tab{t: t, ctx: ctx, origin: origin}
	b.do(chromedp.EmulateViewport(wide, 800))

	messages := chromedp.Console(ctx)
	go func() {
		for m, err := range messages {
			if err == nil && (m.Type == chromedp.ConsoleError || m.Type == chromedp.ConsoleException || m.Type == chromedp.ConsoleWarning) {
				b.note(&b.errors, m.Text+" at "+m.URL)
			}
		}
	}()
	requests := chromedp.Events(ctx, network.RequestWillBeSent)
	go func() {
		for e, err := range requests {
			if err == nil {
				b.note(&b.requested, e.Request.URL)
			}
		}
	}()
	t.Cleanup(func() { b.audit(secrets) })
	return b
}

func (b *tab) note(list *[]string, text string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	*list = append(*list, text)
}

func (b *tab) audit(secrets []string) {
	history := run(b, chromedp.NavigationEntries())
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.errors) > 0 || len(b.requested) == 0 {
		b.t.Errorf("after %d requests, the browser's console has: %q", len(b.requested), b.errors)
	}
	addresses := b.requested
	for _, entry := range history.Entries[1:] { // the first is about:blank
		addresses = append(addresses, entry.URL)
	}
	for _, address := range addresses {
		// Chromium draws its own controls from data: addresses.
		if !strings.HasPrefix(address, b.origin+"/") && !strings.HasPrefix(address, b.provider+"/") && !strings.HasPrefix(address, "data:") {
			b.t.Errorf("the browser asked for %s", address)
		}
		for _, secret := range secrets {
			if strings.Contains(address, secret) {
				b.t.Errorf("%q is in the address %s", secret, address)
			}
		}
	}
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, action)
	must(b.t, err)
	return value
}

func (b *tab) do(actions ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, actions...))
}

func (b *tab) open(path, text string) {
	b.t.Helper()
	b.do(chromedp.Navigate(b.origin + path))
	b.see(text)
}

// await waits until an expression is true of a page that has loaded.
func (b *tab) await(expression string) {
	b.t.Helper()
	for began := time.Now(); ; time.Sleep(50 * time.Millisecond) {
		// An error means that the page is being replaced.
		if ok, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState === 'complete' && Boolean(`+expression+`)`)); ok {
			return
		} else if time.Since(began) > patience {
			b.t.Fatalf("never true: %s\n%s", expression, run(b, chromedp.Evaluate[string](`document.body.innerText`)))
		}
	}
}

func (b *tab) see(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`document.querySelector('main').innerText.includes(%q)`, text))
}

// reach presses Tab until the focus is on the next control whose name begins with the text.
func (b *tab) reach(name string) {
	b.t.Helper()
	focused := fmt.Sprintf(`(e => e.matches('a, button, summary, input, select, textarea') && (e.labels?.[0] ?? e).innerText.trim().startsWith(%q))(document.activeElement)`, name)
	for range 120 {
		if b.do(chromedp.KeyEvent(kb.Tab)); run(b, chromedp.Evaluate[bool](focused)) {
			return
		}
	}
	b.t.Fatalf("Tab never reaches %q in:\n%s", name, run(b, chromedp.Evaluate[string](`document.body.innerText`)))
}

func (b *tab) press(name string) {
	b.t.Helper()
	b.reach(name)
	b.do(chromedp.KeyEvent(kb.Enter))
}

func (b *tab) fill(name, text string) {
	b.t.Helper()
	b.reach(name)
	b.do(chromedp.KeyEvent(text))
}

// decide unfolds an action, gives a reason and confirms.
func (b *tab) decide(name, reason string) {
	b.t.Helper()
	b.press(name)
	b.fill("Reason", reason)
	b.press(name)
}

const wide, narrow = 1200, 360

// look fails unless the page fits a narrow screen and a wide one. If SCREENSHOTS names a folder, it keeps a picture of each.
func (b *tab) look(name string) {
	b.t.Helper()
	for _, width := range []int64{narrow, wide} {
		b.do(chromedp.EmulateViewport(width, 800))
		if over := run(b, chromedp.Evaluate[int](`document.documentElement.scrollWidth - innerWidth`)); over > 0 {
			b.t.Errorf("%s is %d pixels too wide for a screen of %d", name, over, width)
		}
		if dir := os.Getenv("SCREENSHOTS"); dir != "" {
			must(b.t, os.MkdirAll(dir, 0o755))
			must(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprint(name, "-", width, ".png")), run(b, chromedp.FullScreenshot(100)), 0o644))
		}
	}
}

// printed returns the page's text as it goes on paper. If SCREENSHOTS names a folder, it keeps the PDF.
func (b *tab) printed(name string) string {
	b.t.Helper()
	medium := func(media string) {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: media})
		must(b.t, err)
	}
	medium("print")
	defer medium("screen")
	if dir := os.Getenv("SCREENSHOTS"); dir != "" {
		must(b.t, os.WriteFile(filepath.Join(dir, name+".pdf"), run(b, chromedp.PrintToPDF()), 0o644))
	}
	return run(b, chromedp.Evaluate[string](`document.body.innerText`))
}

// expectError takes from the browser's console an error that the test has caused.
func (b *tab) expectError(text string) {
	b.t.Helper()
	for began := time.Now(); time.Since(began) < patience; time.Sleep(50 * time.Millisecond) {
		b.mu.Lock()
		before := len(b.errors)
		b.errors = slices.DeleteFunc(b.errors, func(e string) bool { return strings.Contains(e, text) })
		found := len(b.errors) < before
		if b.mu.Unlock(); found {
			return
		}
	}
	b.t.Fatalf("the browser's console has no error with %q", text)
}
