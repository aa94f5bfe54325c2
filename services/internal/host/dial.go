package host

import (
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

// dial connects a service to the configured servers. Its inboxes have a prefix
// of their own, so that permissions can keep others from hearing its answers.
func dial(settings config.NATS, service string, log zerolog.Logger) (*bus.Bus, error) {
	options := []nats.Option{
		nats.Name("expunge-" + service), nats.CustomInboxPrefix("_INBOX_" + service),
		nats.ReconnectWait(250 * time.Millisecond), nats.PingInterval(5 * time.Second), nats.IgnoreAuthErrorAbort(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn().Err(err).Msg("NATS reports an error") }),
		nats.DisconnectErrHandler(func(_ *nats.Conn, err error) {
			if err != nil {
				log.Warn().Err(err).Msg("lost the connection to NATS")
			}
		}),
	}
	if settings.User != "" {
		options = append(options, nats.UserInfo(settings.User, settings.Password.Value()))
	}
	if settings.Credentials != "" {
		options = append(options, nats.UserCredentials(settings.Credentials))
	}
	if settings.CA != "" {
		options = append(options, nats.RootCAs(settings.CA))
	}
	if settings.Certificate != "" {
		options = append(options, nats.ClientCert(settings.Certificate, settings.Key))
	}
	b, err := bus.Connect(settings.URL, options...)
	if err != nil {
		return nil, err
	}
	if b.Replicas = settings.Replicas; b.Replicas == 0 && b.Conn.ConnectedClusterName() != "" {
		b.Replicas = 3
	}
	return b, nil
}
