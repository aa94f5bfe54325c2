package bus

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/streams"
)

func TestADeletionThatAKillCutShortIsOverwrittenAtTheNextStart(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	open := func(dir string) (*Bus, jetstream.Stream) {
		server, err := StartEmbedded(dir, "127.0.0.1:0", "test", zerolog.Nop())
		must(err)
		t.Cleanup(server.Close)
		b, err := Connect(server.URL())
		must(err)
		t.Cleanup(b.Close)
		stream, err := b.Ensure(t.Context(), streams.Dataset("claims"))
		must(err)
		return b, stream
	}
	live, killed := t.TempDir(), t.TempDir()
	b, stream := open(live)
	for _, body := range []string{"first-gone", "kept-1", "middle-gone", "kept-2", "last-gone"} {
		_, err := b.JS.Publish(t.Context(), streams.RowSubject("claims", "row"), []byte(body), jetstream.WithMsgID(body))
		must(err)
	}
	// A plain delete leaves the files as the first half of a secure one does.
	for _, sequence := range []uint64{1, 3, 5} {
		must(stream.DeleteMsg(t.Context(), sequence))
	}
	must(os.CopyFS(killed, os.DirFS(live)))
	block := filepath.Join(killed, "jetstream", "$G", "streams", streams.Dataset("claims").Name, "msgs", "1.blk")
	for _, want := range []int{6, 0} {
		data, err := os.ReadFile(block)
		if must(err); bytes.Count(data, []byte("-gone")) != want {
			t.Errorf("the block has %d traces of the deleted messages, want %d", bytes.Count(data, []byte("-gone")), want)
		}
		if want > 0 {
			b, stream = open(killed)
		}
	}
	ack, err := b.JS.Publish(t.Context(), streams.RowSubject("claims", "row"), []byte("kept-3"))
	must(err)
	var bodies []string
	for msg, err := range Messages(t.Context(), stream, ">", 0) {
		must(err)
		bodies = append(bodies, string(msg.Data))
	}
	if ack.Sequence != 6 || !slices.Equal(bodies, []string{"kept-1", "kept-2", "kept-3"}) {
		t.Errorf("the stream is at %d, and holds %q", ack.Sequence, bodies)
	}
}
