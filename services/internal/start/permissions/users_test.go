package permissions

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/streams"
)

// broker is a real server that includes a set's users, with a connection for each.
type broker struct {
	t       *testing.T
	options *server.Options
	conns   map[string]*nats.Conn
}

func startBroker(t *testing.T, set Set) broker {
	dir := t.TempDir()
	for _, u := range set.Users {
		t.Setenv(u.PasswordVariable, "password-of-"+u.Name)
	}
	must(t, os.WriteFile(filepath.Join(dir, "users.conf"), set.UsersConf(), 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "nats.conf"), []byte("host: 127.0.0.1\nport: -1\ninclude users.conf\n"), 0o600))
	options, err := server.ProcessConfigFile(filepath.Join(dir, "nats.conf"))
	must(t, err)
	options.NoSigs = true
	s, err := server.NewServer(options)
	must(t, err)
	s.Start()
	t.Cleanup(s.Shutdown)
	if !s.ReadyForConnections(time.Minute) {
		t.Fatal("NATS did not start")
	}
	b := broker{t, options, map[string]*nats.Conn{}}
	for _, u := range set.Users {
		conn, err := nats.Connect(s.ClientURL(), nats.UserInfo(u.Name, "password-of-"+u.Name), nats.Timeout(time.Minute),
			nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
		must(t, err)
		t.Cleanup(conn.Close)
		b.conns[u.Name] = conn
	}
	return b
}

// allowed returns the users whom the server does not refuse.
func (b broker) allowed(try func(*nats.Conn) error) (users []string) {
	for user, conn := range b.conns {
		before := conn.LastError()
		must(b.t, errors.Join(try(conn), conn.FlushTimeout(time.Minute))) // a refusal comes before the answer to the flush
		if conn.LastError() == before {                                   //nolint:errorlint // each refusal is a new value
			users = append(users, user)
		}
	}
	return users
}

func (b broker) publishers(subject string) []string {
	return b.allowed(func(conn *nats.Conn) error { return conn.Publish(subject, nil) })
}

func (b broker) only(subject string, users ...string) {
	b.t.Helper()
	exactly(b.t, "who may publish to "+subject, b.publishers(subject), users...)
}

func TestNoServiceCanPublishOrTakeAnothersEvents(t *testing.T) {
	b := startBroker(t, generate(t, copies, Options{}))
	for _, c := range streams.Consumers() {
		b.only("$JS.API.CONSUMER.MSG.NEXT."+c.Stream+"."+c.Name, c.Service())
		b.only("$JS.ACK."+c.Stream+"."+c.Name+".1.1.1.1.0", c.Service())
		b.only("$KV."+streams.Parked+"."+c.Name+".1", with([]string{"requests", "gateway", "operator"}, c.Service())...)
		for _, e := range c.Events {
			switch subject := streams.Subject(e); e.(type) {
			case event.Parked:
			case event.StorePlanned, event.StorePostponed, event.StoreErased, event.StoreVerified: // see the next test
			case event.StoreCleared:
				b.only(subject, "series", "vault")
			default:
				if users := b.publishers(subject); len(users) != 1 {
					t.Errorf("%s must have one publisher, and has %q", subject, users)
				}
			}
		}
	}
	b.only(streams.Subject(event.Authorised{}), "requests")
	b.only(streams.Subject(event.Excised{}), "excisor")
	b.only(streams.Subject(event.Verified{}), "verifier")
	b.only("expunge.rpc.vault.screen", "requests", "gateway")
	b.only("$KV.expunge-ledger.a", "requests", "operator")
	b.only("$KV.expunge-turns.cache.a", "cache")
	b.only("$JS.API.STREAM.PURGE.EXPUNGE_CHAIN", "requests")
	b.only("$JS.API.STREAM.DELETE.EXPUNGE_CHAIN")

	for subject, users := range map[string][]string{">": nil, "expunge.intake": nil, "expunge.rpc.vault.get": {"vault"}, "_INBOX_gateway.a": {"gateway"}} {
		exactly(t, "who may subscribe to "+subject, b.allowed(func(conn *nats.Conn) error {
			_, err := conn.SubscribeSync(subject)
			return err
		}), users...)
	}
}

func TestAStoreAnswersOnlyForItself(t *testing.T) {
	b := startBroker(t, generate(t, copies+"stores: [{name: crm, type: webhook}, {name: crm-2, type: ldap, external: true}]\n", Options{}))
	for name, service := range map[string]string{"crm": "store-crm", "crm-2": "store-crm-2", "documents": "vault", "series/clicks": "series"} {
		its := event.Scope{Store: name}
		b.only(streams.Subject(event.StorePlanned{Scope: its}), service)
		b.only(streams.Subject(event.StoreErased{Scope: its}), service)
		b.only(streams.Subject(streams.Authorisation(its)), "requests")
	}
	its := event.Scope{Store: "crm"}
	b.only(streams.Subject(event.StoreVerified{Scope: its}), "verify-crm")
	b.only(streams.Subject(event.StorePostponed{Scope: its}), "store-crm", "verify-crm")
	for _, c := range streams.StoreConsumers("crm") {
		b.only("$JS.API.CONSUMER.MSG.NEXT."+c.Stream+"."+c.Name, c.Service())
	}
}

func TestEachSeriesDatasetAndTriggerGetsItsSubjects(t *testing.T) {
	b := startBroker(t, generate(t, copies, Options{}))
	for _, name := range []string{"clicks", "calls"} {
		b.only("expunge.series."+name, "series-publisher")
		b.only("expunge.padding."+name, "series")
		b.only("$JS.API.STREAM.PURGE.EXPUNGE_SERIES_"+name, "series")
		b.only("$JS.API.STREAM.MSG.GET.EXPUNGE_SERIES_"+name, "series", "excisor", "verifier", "backups", "requests")
	}
	b.only("expunge.series.other")
	b.only("accounts.br.closed", "publisher")
	b.only("$JS.API.STREAM.MSG.DELETE.EXPUNGE_TRIGGER_closed", "requests")
	b.only("expunge.datasets.profiles.a", "serving")
	b.only("expunge.datasets.lookups.a")
	b.only("$JS.API.STREAM.DELETE.EXPUNGE_DATASET_lookups", "serving")
	b.only("$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_DATASET_tiers.a", "follower")
	b.only("$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_DATASET_profiles.a")
}

func TestAFollowedStreamCanOnlyBeReadAndEachPublisherAsksAboutItsOwn(t *testing.T) {
	b := startBroker(t, generate(t, "triggers: [{name: left, stream: MEMBERS, subject: members.left, identifiers: {email: email}}]\n",
		Options{Clients: map[string][]string{"members": {"trigger/left"}}}))
	b.only("$JS.API.CONSUMER.MSG.NEXT.MEMBERS.expunge-left", "requests")
	for _, call := range []string{"STREAM.MSG.DELETE.MEMBERS", "STREAM.PURGE.MEMBERS", "STREAM.DELETE.MEMBERS", "CONSUMER.DELETE.MEMBERS.theirs"} {
		b.only("$JS.API." + call)
	}
	b.only(streams.OutcomeSubject("left"), "publisher", "members")
	b.only(streams.OutcomeSubject(""), "publisher")
}

func TestAClientHasOnlyWhatItWasGiven(t *testing.T) {
	b := startBroker(t, generate(t, copies, Options{Clients: map[string][]string{
		"call-centre": {"series/calls", "dataset/profiles"}, "series-publisher": {"series/clicks"},
	}}))
	b.only("expunge.series.calls", "call-centre")
	b.only("expunge.series.clicks", "series-publisher")
	b.only("$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_DATASET_profiles.a", "call-centre")
	b.only("expunge.intake", "publisher")
}

// Without the copies, two default clients would have an empty list, which allows everything.
func TestOnlyTheServicesKeepWhatWasRemoved(t *testing.T) {
	b := startBroker(t, generate(t, "", Options{Previous: parse(t, copies)}))
	b.only("$JS.API.STREAM.DELETE.EXPUNGE_DATASET_tiers", "serving", "requests", "operator")
	b.only("$JS.API.STREAM.DELETE.EXPUNGE_TRIGGER_closed", "requests")
	b.only("accounts.br.closed")
	b.only("expunge.series.clicks")
}

// The configuration restricts every name but a trigger's subject.
func TestAnOddSubjectIsOnlyASubject(t *testing.T) {
	odd := []string{
		`a"]}},{user:"evil",password:"evil",permissions:{publish:["b`, `a","expunge.intake`, `a\`, `a\"`, `a\x22,\x22b`,
		"a.$NATS_PASSWORD_REQUESTS", "a#b//c", "a'b;", "a%s", "ação.閉",
	}
	settings := "triggers:\n"
	for i, subject := range odd {
		settings += fmt.Sprintf("  - {name: t%d, subject: '%s', identifiers: {email: email}}\n", i, strings.ReplaceAll(subject, "'", "''"))
	}
	set := generate(t, settings, Options{})
	b := startBroker(t, set)
	if len(b.options.Users) != len(set.Users) {
		t.Fatalf("the server has %d users, want %d", len(b.options.Users), len(set.Users))
	}
	for i, u := range b.options.Users {
		exactly(t, "the subjects of "+u.Username, u.Permissions.Publish.Allow, set.Users[i].Publish...)
	}
	for _, subject := range odd {
		b.only(subject, "publisher")
	}
}
