package cli

import (
	"crypto/sha256"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

func TestDocumentCommands(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {recovery_window: 1h}", 1)
	u, dir := user{t: t, dir: w.Dir}, t.TempDir()
	const content, name = "line\r\n\x00\xff\x1b[2J", "déclaration \"1\".pdf"
	id := one[vaultapi.Document](u.run(0, "doc", "put", "--id", "customer-id=1", "--json", write(t, filepath.Join(dir, name), content))).ID
	empty := one[vaultapi.Document](u.run(0, "doc", "put", "--id", "customer-id=1", "--name", "empty", "--json", "-")).ID
	if got, none := u.run(0, "doc", "get", id).stdout, u.run(0, "doc", "get", empty).stdout; got != content || none != "" {
		t.Errorf("got %q and %q", got, none)
	}
	saved := filepath.Join(dir, "saved")
	u.run(0, "doc", "get", empty, "--output", saved)
	u.run(2, "doc", "get", id, "--output", saved)
	if got, err := os.ReadFile(saved); err != nil || len(got) > 0 {
		t.Errorf("the saved file has %q: %v", got, err)
	}
	u.run(0, "doc", "list", "--id", scenario.Customer(1).ByEmail()).says(id, name, empty)
	u.run(3, "doc", "list", "--id", "customer-id=2")
	u.run(2, "doc", "put", "--id", "customer-id=1", filepath.Join(dir, "missing"))
	u.run(2, "doc", "put", "--id", "phone=1", saved)
	u.run(3, "doc", "get", "../nothing", "--json").failed()

	u.run(0, "doc", "delete", id).says("can be restored until")
	u.run(3, "doc", "get", id)
	u.run(0, "doc", "restore", id)
	u.run(0, "hold", "add", "--id", "customer-id=1", "--reason", "court")
	u.run(4, "doc", "delete", id).says("legal hold")
}

// gauge notes the live heap each time that another 16 MiB is written to it.
type gauge struct{ written, peak uint64 }

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func (g *gauge) Write(p []byte) (int, error) {
	if g.written += uint64(len(p)); g.written >= 16<<20 {
		g.written, g.peak = 0, max(g.peak, liveHeap())
	}
	return len(p), nil
}

// It is not parallel, so that the heap is its own.
func TestADocumentIsStreamedBothWays(t *testing.T) {
	w := scenario.RunShop(t, "", 1)
	before, heap, sent, received := liveHeap(), &gauge{}, sha256.New(), sha256.New()
	content := io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), 64<<20+1), io.MultiWriter(sent, heap))
	var stdout strings.Builder
	Run(t.Context(), []string{"--data", w.Dir, "--json", "doc", "put", "--id", "customer-id=1", "-"}, content, &stdout, io.Discard)
	id := one[vaultapi.Document](output{t: t, stdout: stdout.String()}).ID
	code := Run(t.Context(), []string{"--data", w.Dir, "doc", "get", id}, nil, io.MultiWriter(received, heap), io.Discard)
	if code != 0 || string(sent.Sum(nil)) != string(received.Sum(nil)) {
		t.Errorf("exit %d, and the content differs", code)
	}
	// The whole fleet shares this heap, so the bound is half of the document.
	if heap.peak > before+32<<20 {
		t.Errorf("the heap grew from %d to %d bytes", before, heap.peak)
	}
}
