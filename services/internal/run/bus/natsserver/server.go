// Package natsserver runs nats-server in this process. NATS leaves the bytes of a deleted
// message in its files, so the package also overwrites those (overwrite.go).
package natsserver

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/run/bus"
)

const embeddedUser = "expunge"

// Embedded is a NATS server in this process. It syncs every write before it
// acks, and admits only clients that have its password.
type Embedded struct {
	server   *server.Server
	password string
	dir      string
	// Writing ends, with the cause, once a stream has failed to write. The server then
	// drops that stream's messages unanswered until it is started again, even if the disk has room.
	Writing context.Context
}

// Start starts a server that keeps its streams in dir. Port 0 picks a free port.
func Start(dir, listen, password string, log zerolog.Logger) (*Embedded, error) {
	host, portText, err := net.SplitHostPort(listen)
	if err != nil {
		return nil, fmt.Errorf("NATS address: %w", err)
	}
	port, err := strconv.Atoi(portText)
	if err != nil {
		return nil, fmt.Errorf("NATS address %s: the port is not a number", listen)
	}
	if port == 0 {
		port = server.RANDOM_PORT
	}
	if err := markRunning(dir); err != nil {
		return nil, fmt.Errorf("finish what NATS left undone: %w", err)
	}
	s, err := server.NewServer(&server.Options{
		ServerName: "expunge", Host: host, Port: port, NoSigs: true,
		Username: embeddedUser, Password: password,
		JetStream: true, StoreDir: dir, SyncAlways: true,
	})
	if err != nil {
		return nil, fmt.Errorf("configure NATS: %w", err)
	}
	writing, fail := context.WithCancelCause(context.Background())
	logger := serverLog{log.With().Str("service", "nats").Logger(), make(chan error, 1), fail}
	s.SetLogger(logger, false, false)
	s.Start()
	for deadline := time.Now().Add(5 * time.Minute); !s.ReadyForConnections(50 * time.Millisecond); {
		select {
		case err = <-logger.fatal:
		default:
			if time.Now().Before(deadline) {
				continue
			}
			err = errors.New("it did not become ready")
		}
		s.Shutdown()
		return nil, fmt.Errorf("start NATS: %w", err)
	}
	if err := dropUnreadConsumers(s, logger.log); err != nil {
		logger.log.Warn().Err(err).Msg("cannot look for damaged consumers")
	}
	return &Embedded{s, password, dir, writing}, nil
}

// runningFile is in the server's folder unless it was stopped in good order.
const runningFile = "running"

// markRunning overwrites deleted messages, unless the last server on the folder stopped in good order.
func markRunning(dir string) error {
	mark := filepath.Join(dir, runningFile)
	if _, err := os.Stat(mark); errors.Is(err, fs.ErrNotExist) {
		return errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(mark, nil, 0o600))
	}
	all, err := ClearStreams(dir)
	for _, stream := range all {
		if _, err := stream.Overwrite(Deletions{}); err != nil {
			return err
		}
	}
	return err
}

// URL returns the server's address with its credentials.
func (e *Embedded) URL() string {
	return (&url.URL{Scheme: "nats", User: url.UserPassword(embeddedUser, e.password), Host: bus.Reachable(e.server.Addr())}).String()
}

// InProcess is the option that connects without a socket.
func (e *Embedded) InProcess() nats.Option { return nats.InProcessServer(e.server) }

// Close stops the server and waits for it.
func (e *Embedded) Close() {
	e.server.Shutdown()
	e.server.WaitForShutdown()
	if e.Writing.Err() == nil { // a failed write may have been the overwriting of a message
		_ = os.Remove(filepath.Join(e.dir, runningFile)) // or else the next start looks for nothing
	}
}

// serverLog passes on the server's warnings and errors. Traces are dropped,
// since they hold message bodies.
type serverLog struct {
	log   zerolog.Logger
	fatal chan error
	fail  context.CancelCauseFunc
}

func (l serverLog) Noticef(string, ...any) {}
func (l serverLog) Debugf(string, ...any)  {}
func (l serverLog) Tracef(string, ...any)  {}

func (l serverLog) Warnf(format string, v ...any) { l.log.Debug().Msgf(format, v...) }

// lasting matches the errors from which a server does not recover. Only its log tells of them all.
var lasting = regexp.MustCompile(`[Cc]ritical write error|will be DISABLED`)

func (l serverLog) Errorf(format string, v ...any) {
	if !lasting.MatchString(format) {
		l.log.Warn().Msgf(format, v...)
		return
	}
	l.log.Error().Msgf(format, v...)
	l.fail(fmt.Errorf("NATS can no longer write (%s); make room on its disk, or mend that, and start again", fmt.Sprintf(format, v...)))
}

func (l serverLog) Fatalf(format string, v ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, v...):
	default:
		l.log.Error().Msgf(format, v...)
	}
}
