package cli

import (
	"io"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFileOfEntitiesJoinsTheFlagsInOnePlanThatDescribesItsTags(t *testing.T) {
	asked := make(chan string, 2)
	u := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		asked <- r.URL.Path + " " + strings.TrimSpace(string(body))
		w.Header().Set("Content-Type", "application/x-ndjson")
		_, _ = io.WriteString(w, `{"result":{"outcome":"found","tags":{"name":"Full name"}}}`+"\n")
	})
	file := filepath.Join(t.TempDir(), "ids.txt")
	u.run(2, "excise", "a/b/c", "-y", "--file", write(t, file, "9\n7,250\n")).says("ids.txt:2: this is not one entity's id")
	u.typing("n").run(2, "excise", "a/b/c", "--entity", "8", "--file", write(t, file, "entity\n9\n7\n")).says("name: Full name")
	if got := <-asked; got != `/v1/excisions/plans {"database":"a/b/c","entities":[7,8,9]}` || len(asked) > 0 {
		t.Errorf("the fleet was asked %s, and %d more", got, len(asked))
	}
}
