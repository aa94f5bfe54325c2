package natsserver

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/rs/zerolog"
)

// dropUnreadConsumers removes the folder of each consumer that the server could not recover. It would
// refuse to make another of that name. A new one begins at its stream's start, which is only a replay.
func dropUnreadConsumers(s *server.Server, log zerolog.Logger) error {
	state, err := s.Jsz(&server.JSzOptions{Accounts: true, Streams: true, Consumer: true})
	if err != nil {
		return err
	}
	for _, account := range state.AccountDetails {
		for _, stream := range account.Streams {
			dir := filepath.Join(s.StoreDir(), account.Name, "streams", stream.Name, "obs")
			folders, _ := os.ReadDir(dir) // a stream may have none
			for _, folder := range folders {
				if slices.ContainsFunc(stream.Consumer, func(c *server.ConsumerInfo) bool { return c.Name == folder.Name() }) {
					continue
				}
				log.Warn().Str("stream", stream.Name).Str("consumer", folder.Name()).Msg("the consumer's files are damaged, so it starts again from its stream's first event")
				if err := os.RemoveAll(filepath.Join(dir, folder.Name())); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
