package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
)

const permissionFix = "give this NATS user the permissions that `expunge deploy permissions` prints for it"

// broker is a connection on which a call that the server forbids fails at once.
// NATS answers such a call with an error on the side, and otherwise with silence.
type broker struct {
	*bus.Bus
	refuse atomic.Pointer[context.CancelCauseFunc]
}

func watch(b *bus.Bus) *broker {
	watched := &broker{Bus: b}
	b.Conn.SetErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
		if refuse := watched.refuse.Load(); refuse != nil && errors.Is(err, nats.ErrPermissionViolation) {
			(*refuse)(err)
		}
	})
	return watched
}

func try[T any](ctx context.Context, b *broker, call func(context.Context) (T, error)) (T, error) {
	ctx, refuse := context.WithCancelCause(ctx)
	defer refuse(nil)
	b.refuse.Store(&refuse)
	answer, err := call(ctx)
	if cause := context.Cause(ctx); err != nil && errors.Is(cause, nats.ErrPermissionViolation) {
		return answer, cause
	}
	return answer, err
}

// failed reports whether a call to JetStream failed, and says what to do.
func (e *exam) failed(err error) bool {
	switch {
	case err == nil:
		return false
	case errors.Is(err, nats.ErrPermissionViolation):
		e.fault(err, permissionFix)
	case errors.Is(err, nats.ErrNoResponders) || strings.Contains(err.Error(), "not enabled"):
		e.fault(fmt.Errorf("JetStream is off: %w", err), "turn JetStream on, on the servers and for this user's account")
	default:
		e.fault(err, "check that most of the NATS servers are up, and look at their logs")
	}
	return true
}

func (e *exam) nats(ctx context.Context) {
	settings := e.Config.NATS
	b, err := e.Bus(cmp.Or(e.Service, "fleet"), orZero(e.Running).NATSURL)
	if e.opened(err, connectionFix(err, settings.URL == "")) {
		e.ok("connected to %s, version %s", b.Conn.ConnectedServerName(), b.Conn.ConnectedServerVersion())
		if settings.URL != "" {
			e.warn(host.InTheClear(settings, b), host.FewReplicas(b))
		}
		e.jetStream(ctx, watch(b))
	} else if errors.Is(err, errAbsent) {
		e.unmarked(ctx)
	}
	if e.name = "nats sync"; settings.URL == "" {
		return
	}
	if always, warning := host.SyncsAlways(context.WithoutCancel(ctx), settings); always != nil && *always {
		e.ok("every server syncs each write before its ack")
	} else {
		e.warn(warning)
	}
}

func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

func connectionFix(err error, embedded bool) string {
	switch text := strings.ToLower(fmt.Sprint(err)); {
	case embedded:
		return "look at the fleet's log, and check the data folder's permissions and free space"
	case strings.Contains(text, "authorization") || strings.Contains(text, "authentication"):
		return "check nats.user and nats.password, or nats.credentials"
	case strings.Contains(text, "tls") || strings.Contains(text, "x509") || strings.Contains(text, "secure") || strings.Contains(text, "certificate"):
		return "check nats.ca, that the server has TLS with a certificate for the name in nats.url, and whether it wants nats.certificate"
	}
	return "check nats.url, the files that the nats settings name, and that a server is up"
}

func (e *exam) jetStream(ctx context.Context, b *broker) {
	e.name = "nats ledger"
	marked, err := try(ctx, b, e.h.Marked)
	if e.failed(err) {
		return
	}
	if !marked {
		e.unmarked(ctx)
		return
	}
	e.ok("JetStream has a whole ledger")
	e.streams(ctx, b)
	e.consumers(ctx, b)
	e.questions(ctx, b)
	e.state(ctx)
}

// unmarked tells a fleet that is new from one whose ledger is lost.
func (e *exam) unmarked(ctx context.Context) {
	e.name = "nats ledger"
	switch used, err := e.used(ctx); {
	case used:
		e.fault(errors.New("NATS has no whole ledger, and the journal has been used"), "if this is the fleet's NATS, stop the fleet and run `expunge rebuild`")
	case err != nil:
		e.fault(errors.New("NATS has no whole ledger, and the journal cannot say whether it had one"), "mend storage.journal, and look again")
	default:
		e.ok("the fleet is new: its streams and its ledger are created as `expunge up`, or the requests service, starts")
	}
}

// questions checks that a service may listen for the gateway's questions, on a subject that nobody asks.
func (e *exam) questions(ctx context.Context, b *broker) {
	if e.name = "nats permissions"; e.Service == Operator {
		return
	}
	before := b.Conn.LastError()
	_, err := b.Conn.SubscribeSync("expunge.rpc." + cmp.Or(e.Service, "requests") + ".doctor")
	if err == nil {
		err = b.Conn.FlushWithContext(ctx)
	}
	if after := b.Conn.LastError(); err == nil && !errors.Is(after, before) {
		err = after
	}
	e.failed(err)
}
