package documents

import (
	"context"
	"errors"
	"path"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// FollowedKey holds, for each database, the t up to which its log was searched for owners.
const FollowedKey = Prefix + "followed.json"

func waitingKeys(d Document) []string {
	var keys []string
	for _, hash := range d.Owner.Given {
		keys = append(keys, waitingPrefix+hash+"."+d.ID)
	}
	return keys
}

// Waiting returns the documents whose owner no database knew, by the hashes of their identifiers.
func (s *Store) Waiting(ctx context.Context) (map[string][]string, error) {
	waiting := map[string][]string{}
	for info, err := range s.blobs.List(ctx, waitingPrefix) {
		if err != nil {
			return nil, err
		}
		hash, id, _ := strings.Cut(path.Base(info.Key), ".")
		waiting[hash] = append(waiting[hash], id)
	}
	return waiting, nil
}

// EndWait takes a document off that list.
func (s *Store) EndWait(ctx context.Context, d Document) error {
	return s.blobs.Remove(ctx, waitingKeys(d)...)
}

// BeginFollowing makes sure that the logs are searched from here on.
func (s *Store) BeginFollowing(ctx context.Context) error {
	if _, _, err := s.blobs.Read(ctx, FollowedKey); !errors.Is(err, blob.ErrNotFound) {
		return err
	}
	bases, err := s.Bases(ctx)
	if err == nil {
		_, err = stored.Create(ctx, s.blobs, FollowedKey, bases)
	}
	return err
}

// FollowAgain has the logs searched from their start, for what a restore brought back.
func (s *Store) FollowAgain(ctx context.Context) error {
	return stored.Put(ctx, s.blobs, FollowedKey, map[string]int64{})
}

// Bases returns the t of every database.
func (s *Store) Bases(ctx context.Context) (map[string]int64, error) {
	bases := map[string]int64{}
	return bases, s.env.Databases().Each(ctx, func(ctx context.Context, database string) error {
		info, err := s.env.Sources[database].Info(ctx)
		bases[database] = info.BasisT
		return err
	})
}
