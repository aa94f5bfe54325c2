//go:build fleet

package fleet

import (
	"crypto/tls"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

// The fault test shows that each service has the permissions it needs. This shows who else has them.
func TestNATSRefusesWhatIsNotAUsersJob(t *testing.T) {
	s := newStack(t, nodes...)
	s.start(nodes...)
	users := append([]string{"operator", "node", "publisher", "series-publisher", "follower"}, everyService...)

	publishers := map[string][]string{
		"expunge.intake":                                   {"publisher"},
		"accounts.br.closed":                               {"publisher"},
		"expunge.series.sign-ins":                          {"series-publisher"},
		"expunge.padding.sign-ins":                         {"series"},
		"expunge.chain.authorised.v1":                      {"requests"},
		"expunge.chain.excised.v1":                         {"excisor"},
		"expunge.chain.verified.v1":                        {"verifier"},
		"expunge.changes.state-changed.v1":                 {"requests"},
		"expunge.datasets.devices.a":                       {"serving"},
		"expunge.rpc.requests.submit":                      {"gateway", "backups"},
		"expunge.rpc.excisor.export":                       {"gateway", "vault"},
		"expunge.chain.exported.v1":                        {"vault"},
		"$KV.expunge-ledger.a":                             {"requests", "operator"},
		"$KV.expunge-restrictions.a":                       {"requests", "operator"},
		"$KV.expunge-tokens.a":                             {"gateway", "operator", "requests"},
		"$JS.API.STREAM.MSG.GET.EXPUNGE_INTAKE":            {"requests"},
		"$JS.API.STREAM.MSG.DELETE.EXPUNGE_INTAKE":         {"requests"},
		"$JS.API.STREAM.MSG.DELETE.EXPUNGE_CHAIN":          nil,
		"$JS.API.STREAM.PURGE.EXPUNGE_CHAIN":               {"requests"},
		"$JS.API.STREAM.DELETE.KV_expunge-ledger":          nil,
		"$JS.API.CONSUMER.CREATE.EXPUNGE_INTAKE.a":         {"requests"},
		"$JS.ACK.EXPUNGE_CHAIN.excisor-excise.1.1.1.1.0":   {"excisor"},
		"$JS.API.CONSUMER.RESET.EXPUNGE_CHAIN.cache-erase": {"gateway", "operator", "requests"},

		"expunge.chain.store-authorised.v1.crm":         {"requests"},
		"expunge.chain.store-planned.v1.crm":            {"store-crm"},
		"expunge.chain.store-erased.v1.crm":             {"store-crm"},
		"expunge.chain.store-verified.v1.crm":           {"verify-crm"},
		"expunge.chain.store-erased.v1.documents":       {"vault"},
		"expunge.chain.store-erased.v1.series/sign-ins": {"series"},

		"$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_CHAIN.cache-erase":  {"cache"},
		"$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_DATASET_devices.a":  {"follower"},
		"$JS.API.CONSUMER.MSG.NEXT.EXPUNGE_DATASET_profiles.a": nil,
	}
	subscribers := map[string][]string{
		">":                           nil,
		"expunge.intake":              nil,
		"expunge.series.sign-ins":     nil,
		"expunge.rpc.requests.submit": {"requests"},
		"_INBOX_gateway.>":            {"gateway"},
		"_INBOX_requests.>":           {"requests"},
	}
	for _, user := range users {
		conn := s.connect(user, nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})).Conn()
		check := func(verb, subject string, allowed []string, err error) {
			must(t, errors.Join(err, conn.FlushTimeout(patience))) // a refusal comes before the answer to the flush
			last := conn.LastError()
			refused := errors.Is(last, nats.ErrPermissionViolation) && strings.Contains(last.Error(), verb+` to "`+subject+`"`)
			if refused == slices.Contains(allowed, user) {
				t.Errorf("%s by %s to %s: refused is %v, but it is for %v", verb, user, subject, refused, allowed)
			}
		}
		for subject, allowed := range publishers {
			check("Publish", subject, allowed, conn.Publish(subject, nil))
		}
		for subject, allowed := range subscribers {
			_, err := conn.SubscribeSync(subject)
			check("Subscription", subject, allowed, err)
		}
	}

	trusting := nats.RootCAs(s.project.Secrets["ca.pem"].File)
	for name, option := range map[string]nats.Option{"no password": nats.Name("nobody"), "another's password": nats.UserInfo("requests", s.secret("NATS_PASSWORD_PUBLISHER"))} {
		if _, err := nats.Connect(s.natsURL(), trusting, option, nats.Timeout(patience)); !errors.Is(err, nats.ErrAuthorization) {
			t.Errorf("with %s: %v", name, err)
		}
	}
	_, err := nats.Connect(s.natsURL(), nats.UserInfo("publisher", s.secret("NATS_PASSWORD_PUBLISHER")), nats.Timeout(patience))
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); !untrusted {
		t.Errorf("a client that does not ask for TLS must be made to use it: %v", err)
	}
}
