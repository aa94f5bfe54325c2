package intake

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/client"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/permissions"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

const password = "password"

// guarded is a shop on a NATS server with the users that `deploy permissions` prints.
// Each service talks as its own user, and only the test and the start-up as one who may do anything.
type guarded struct {
	*scenario.World
	url string
}

func runGuarded(t *testing.T, sections string, customers int) guarded {
	g := guarded{World: scenario.New(t, scenario.ShopConfig+sections)}
	cfg, err := config.Parse("expunge.yaml", []byte(g.Config))
	g.Must(err)
	set, err := permissions.For(cfg, permissions.Options{})
	g.Must(err)
	dir := t.TempDir()
	conf := fmt.Sprintf("host: 127.0.0.1\nport: -1\njetstream {store_dir: %q}\n", dir)
	for _, u := range set.Users {
		conf += u.PasswordVariable + ": " + password + "\n"
	}
	g.Must(os.WriteFile(filepath.Join(dir, "nats.conf"), append([]byte(conf), set.UsersConf()...), 0o600))
	options, err := server.ProcessConfigFile(filepath.Join(dir, "nats.conf"))
	g.Must(err)
	options.NoSigs, options.Users = true, append(options.Users, &server.User{Username: "root", Password: password})
	s, err := server.NewServer(options)
	g.Must(err)
	s.Start()
	t.Cleanup(func() { g.Stop(); s.Shutdown(); s.WaitForShutdown() })
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	g.url = s.ClientURL()
	g.Config += fmt.Sprintf("\nnats: {url: %q}\n", strings.Replace(g.url, "//", "//root:"+password+"@", 1))
	g.Adapt = func(service string, env *boot.Env) {
		own := g.as(service)
		own.Consumers, env.Bus = env.Bus.Consumers, own
	}
	g.Start()
	g.Stock(customers)
	return g
}

func (g guarded) as(user string) *bus.Bus {
	b, err := bus.Connect(g.url, nats.UserInfo(user, password), nats.CustomInboxPrefix("_INBOX_"+user), nats.NoReconnect(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { g.T.Errorf("%s: %v", user, err) }))
	g.Must(err)
	return b
}

func TestAPublisherWithTheShippedPermissionsLearnsWhatBecameOfEachMessage(t *testing.T) {
	t.Parallel()
	g := runGuarded(t, following+visits, 3)
	_, err := g.as("root").JS.CreateStream(t.Context(), jetstream.StreamConfig{Name: "ACCOUNTS", Subjects: accounts.Subjects})
	g.Must(err)
	own, ctx := g.as("publisher"), patient(t)
	p := publisher{own.JS, g.World}
	first, usurper := p.send(intake, eraseAs("zuleika", ana)), p.send(intake, eraseAs("zuleika", cy))
	unreadable, changed := p.send(intake, "{"), p.send(intake, `{"key": "changed", "new": 1}`)
	p.send("accounts.br.closed", about("e1", bo))
	g.Emit("visits", visit(cy, "home"))
	g.Sync()
	run(g.World, 1, "intake retry --all", "4 still refused")
	run(g.World, 0, "intake discard --all")

	for _, c := range []struct {
		key          string
		sequence     uint64
		state, cause string
	}{
		{"zuleika", first, "completed", ""}, {"zuleika", 0, "completed", ""}, {"zuleika", usurper, "refused", "already names"},
		{"meant", unreadable, "refused", "not the JSON"}, {"changed", changed, "refused", "unknown field"},
		{"changed", 0, "refused", "unknown field"}, {"never sent", 0, "unknown", ""},
	} {
		got, err := client.Ask(ctx, own.Conn, c.key, c.sequence)
		if err != nil || got.State != c.state || !strings.Contains(got.Cause, c.cause) || (got.Request != "") != (c.state == "completed") {
			t.Errorf("%+v: got %+v, %v", c, got, err)
		}
	}
	if _, err := client.Ask(ctx, own.Conn, "", first); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("with no key: %v", err)
	}
	var got client.Outcome
	answer, err := own.Conn.RequestWithContext(ctx, streams.OutcomeSubject("closed"), []byte(`{"key": "e1", "sequence": 1}`))
	g.Must(err)
	if g.Must(json.Unmarshal(answer.Data, &got)); got.State != "completed" || got.Request != g.Status("closed:e1").ID {
		t.Errorf("the trigger's publisher hears %s", answer.Data)
	}
	g.Gone("zuleika", ana.Email(), bo.Email())
	g.Intact(cy)
}

func TestAnAnswerGoesOnlyToAnInbox(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	conn := connect(w).Conn()
	elsewhere, err := conn.SubscribeSync("elsewhere")
	w.Must(err)
	w.Must(conn.PublishRequest(streams.OutcomeSubject(""), elsewhere.Subject, nil))
	_, err = client.Ask(patient(t), conn, "key", 1)
	if n, _, _ := elsewhere.Pending(); err != nil || n > 0 {
		t.Errorf("%d answers went elsewhere: %v", n, err)
	}
}
