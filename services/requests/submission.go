package requests

import (
	"cmp"
	"context"
	"encoding/hex"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// idFor derives a request's id from its key. So the same key is the same
// request for ever, with no second index, and the key itself is kept only sealed, with the identifiers.
func (s *service) idFor(key string) string {
	if key == "" {
		return uuid.NewString()
	}
	digest, _ := hex.DecodeString(s.Keys.Hash("request-key", key)) // Hash gives hex
	return uuid.NewSHA1(uuid.Nil, digest).String()
}

// foldedKey returns the hash by which a search finds a key that has capitals.
func (s *service) foldedKey(key string) string {
	if lower := strings.ToLower(key); lower != key {
		return s.Keys.Hash("folded-key", lower)
	}
	return ""
}

var whomDigest = regexp.MustCompile(`^([0-9a-f]{32})?$`)

func checkKey(key string) error {
	if len(key) > api.MaxValueBytes {
		return rpc.Errorf(rpc.Invalid, "the key is longer than %d bytes", api.MaxValueBytes)
	}
	return nil
}

// normalize applies the rules that every intake channel shares.
func (s *service) normalize(in api.Submission) (api.Submission, error) {
	if err := checkKey(in.Key); err != nil {
		return in, err
	}
	if !whomDigest.MatchString(in.Shown) {
		return in, rpc.Errorf(rpc.Invalid, "shown must be the whom of a plan")
	}
	action, known := s.Config.Catalog.Action(in.Action)
	if !known {
		return in, rpc.Errorf(rpc.Invalid, "the catalog has no such action; see actions in the configuration")
	}
	in.Action, in.Regulation = action.Name, cmp.Or(strings.ToLower(strings.TrimSpace(in.Regulation)), s.Config.Deadlines.Default)
	if _, known := s.Config.Deadlines.Regulations[in.Regulation]; !known && in.Regulation != "" {
		return in, rpc.Errorf(rpc.Invalid, "the regulation must be one of %v", slices.Sorted(maps.Keys(s.Config.Deadlines.Regulations)))
	}
	err := s.checkAsked(in.Asked)
	if err == nil && in.IdentityCheck != "" {
		in.IdentityCheck, err = s.checkMethod(in.IdentityCheck)
	}
	if err != nil {
		return in, err
	}
	if in.Language != "" {
		if in.Language, err = s.Config.Notify.CheckLanguage(in.Language); err != nil {
			return in, rpc.Errorf(rpc.Invalid, "language: %v", err)
		}
	}
	if in.ConfirmTo != "" {
		if in.ConfirmTo, err = s.Config.Notify.CheckConfirm(in.ConfirmTo); err != nil {
			return in, rpc.Errorf(rpc.Invalid, "confirm_to: %v", err)
		}
	}
	return in, nil
}

// vet returns identifiers in their one spelling, and refuses those that name nobody.
func (s *service) vet(ctx context.Context, given api.Identifiers) (api.Identifiers, error) {
	ids, err := given.Normalize(&s.Config.Catalog)
	if err != nil {
		return nil, err
	}
	return ids, s.sources.Vet(ctx, ids)
}

func (s *service) check(ctx context.Context, in api.Submission) (struct{}, error) {
	_, err := s.normalize(in)
	if err == nil {
		_, err = s.vet(ctx, in.Identifiers)
	}
	return struct{}{}, err
}

// fingerprints returns that of a submission under each version of the matching rules, today's first.
func (s *service) fingerprints(in api.Submission) (all []string) {
	for _, ids := range in.Identifiers.Generations(&s.Config.Catalog) {
		all = append(all, s.fingerprint(in.Action, ids.Hashes(s.Keys)))
	}
	return all
}

func (s *service) fingerprint(action string, hashes []string) string {
	return s.Keys.Hash("fingerprint", slices.Concat([]string{"person", action}, hashes)...)
}
