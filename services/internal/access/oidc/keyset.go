package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/access"
)

const (
	keysFreshFor = 15 * time.Minute
	fetchEvery   = 10 * time.Second // at most
	fetchTimeout = 5 * time.Second
)

// A redirect is not followed, since it could lead from https to http.
var web = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

// keySet is a provider's signing keys. go-oidc's own would call the provider for
// every forged token, and trust a withdrawn key until it met an unknown one.
type keySet struct {
	issuer string
	now    func() time.Time
	log    zerolog.Logger
	latest atomic.Pointer[fetchedKeys]

	fetching sync.Mutex
	tried    time.Time
}

type fetchedKeys struct {
	gooidc.StaticKeySet
	discovery gooidc.ProviderConfig
	at        time.Time
}

// known returns the keys, fetched anew if they are old or there are none; nil if there never were any.
func (k *keySet) known(ctx context.Context) *fetchedKeys {
	switch keys := k.latest.Load(); {
	case keys == nil:
		k.fetching.Lock()
	// One call waits for old keys to be renewed, and the others go on with them.
	case k.now().Sub(keys.at) <= keysFreshFor || !k.fetching.TryLock():
		return keys
	}
	defer k.fetching.Unlock()
	k.renew(ctx)
	return k.latest.Load()
}

// VerifySignature returns a token's payload. While the provider is down, the last keys serve.
func (k *keySet) VerifySignature(ctx context.Context, token string) ([]byte, error) {
	known := k.known(ctx)
	if known != nil {
		if payload, err := known.VerifySignature(ctx, token); err == nil {
			return payload, nil
		}
	}
	k.fetching.Lock()
	k.renew(ctx)
	k.fetching.Unlock()
	if keys := k.latest.Load(); keys != known {
		return keys.VerifySignature(ctx, token)
	}
	return nil, access.ErrInvalid
}

// renew fetches the keys, unless that was just tried. The caller holds k.fetching.
func (k *keySet) renew(ctx context.Context) {
	if k.now().Sub(k.tried) < fetchEvery {
		return
	}
	// A caller who hangs up must not use up everyone's turn.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), fetchTimeout)
	defer cancel()
	keys, err := k.fetch(ctx)
	if k.tried = k.now(); err != nil {
		k.log.Warn().Err(err).Msg("cannot fetch the OIDC provider's keys")
		return
	}
	keys.at = k.tried
	k.latest.Store(&keys)
}

func (k *keySet) fetch(ctx context.Context) (keys fetchedKeys, err error) {
	discovery := &keys.discovery
	if err := getJSON(ctx, strings.TrimSuffix(k.issuer, "/")+"/.well-known/openid-configuration", discovery); err != nil {
		return keys, err
	}
	if discovery.IssuerURL != k.issuer {
		return keys, fmt.Errorf("the provider calls itself %.200q; access.oidc.issuer must be exactly that", discovery.IssuerURL)
	}
	if strings.HasPrefix(k.issuer, "https:") && !strings.HasPrefix(discovery.JWKSURL, "https:") {
		return keys, errors.New("the provider's jwks_uri is not https")
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := getJSON(ctx, discovery.JWKSURL, &set); err != nil {
		return keys, err
	}
	for _, raw := range set.Keys {
		// A key of an unknown kind does not spoil the others.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
			keys.PublicKeys = append(keys.PublicKeys, key.Key)
		}
	}
	return keys, nil
}

func getJSON(ctx context.Context, url string, v any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered HTTP %d", url, response.StatusCode)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(v); err != nil {
		return fmt.Errorf("read %s: %w", url, err)
	}
	return nil
}
