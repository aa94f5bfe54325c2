// Package signals decides which signals stop a process, in the same way for every main.
package signals

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/rs/zerolog"
)

// Context returns a context that ends when the process is to stop: on SIGINT or SIGTERM,
// or on the SIGHUP of a terminal that has closed. Any other SIGHUP is only logged, since
// whoever sends it expects a reload, not an outage.
func Context() context.Context {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if signal.Ignored(syscall.SIGHUP) {
		return ctx // as nohup wants it
	}
	hadTerminal, hangups := hasTerminal(), make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	go func() {
		log := zerolog.New(os.Stderr).With().Timestamp().Logger()
		for range hangups {
			if hadTerminal && !hasTerminal() {
				signal.Ignore(syscall.SIGPIPE) // whatever read the log may have gone too
				log.Warn().Msg("the terminal has closed, so the process stops")
				stop()
			} else {
				log.Warn().Msg("SIGHUP changes nothing; restart the process to read its configuration and certificates again")
			}
		}
	}()
	return ctx
}

func hasTerminal() bool {
	terminal, err := os.Open("/dev/tty")
	return err == nil && terminal.Close() == nil
}
