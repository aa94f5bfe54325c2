package oidc

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	gooidc "github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

const (
	grantTimeout = 10 * time.Second
	// renewAhead leaves a page the time to finish its calls with the token that it began with.
	renewAhead = time.Minute
)

// Client signs people in by the authorization code flow, with PKCE. It keeps
// nothing of an attempt, so one replica may end what another began.
type Client struct {
	*Checker
	// Secret is empty for a public client.
	Secret string
	// Callback is the address to which the provider sends the browser back.
	Callback string
}

// Attempt is the secrets of one sign-in.
type Attempt struct {
	Verifier string `json:"verifier"`
	Nonce    string `json:"nonce"`
}

// NewAttempt returns fresh secrets.
func NewAttempt() Attempt { return Attempt{oauth2.GenerateVerifier(), rand.Text()} }

// Grant is what a sign-in yields.
type Grant struct {
	IDToken string
	// Refresh, if the provider gave one, gets the next grant from Renew on.
	Refresh string
	Renew   time.Time
}

// Address returns the provider's page at which an attempt begins.
func (c *Client) Address(ctx context.Context, a Attempt, state string) (string, error) {
	config, err := c.config(ctx)
	if err != nil {
		return "", c.failed(err)
	}
	return config.AuthCodeURL(state, oauth2.S256ChallengeOption(a.Verifier), gooidc.Nonce(a.Nonce)), nil
}

// Redeem ends an attempt with the provider's answer: a code, or else the name of an error.
func (c *Client) Redeem(ctx context.Context, a Attempt, code, refusal string) (Grant, error) {
	if refusal != "" || code == "" {
		return Grant{}, c.failed(&oauth2.RetrieveError{ErrorCode: refusal})
	}
	return c.grant(ctx, a.Nonce, func(ctx context.Context, config *oauth2.Config) (*oauth2.Token, error) {
		return config.Exchange(ctx, code, oauth2.VerifierOption(a.Verifier))
	})
}

// Renew gets a new ID token, which has the person's roles as they are now.
func (c *Client) Renew(ctx context.Context, refresh string) (Grant, error) {
	return c.grant(ctx, "", func(ctx context.Context, config *oauth2.Config) (*oauth2.Token, error) {
		return config.TokenSource(ctx, &oauth2.Token{RefreshToken: refresh}).Token()
	})
}

// grant checks the nonce unless that is empty: a renewed token need not have one.
func (c *Client) grant(ctx context.Context, nonce string, ask func(context.Context, *oauth2.Config) (*oauth2.Token, error)) (Grant, error) {
	config, err := c.config(ctx)
	if err != nil {
		return Grant{}, c.failed(err)
	}
	ctx, cancel := context.WithTimeout(context.WithValue(ctx, oauth2.HTTPClient, web), grantTimeout)
	defer cancel()
	answer, err := ask(ctx, config)
	// A provider may want the secret in the body, whatever it says of itself. The library's
	// own way to find that out would also send every refused code twice.
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && c.Secret != "" && refusal.ErrorCode != "invalid_grant" {
		config.Endpoint.AuthStyle = oauth2.AuthStyleInParams
		answer, err = ask(ctx, config)
	}
	if _, answered := errors.AsType[*oauth2.RetrieveError](err); answered {
		return Grant{}, c.failed(err)
	} else if err != nil {
		return Grant{}, c.failed(errUnreachable)
	}
	raw, _ := answer.Extra("id_token").(string)
	token, err := c.verify(ctx, raw)
	switch {
	case raw == "":
		err = errors.New("the identity provider gave no ID token")
	case err != nil:
		err = fmt.Errorf("the identity provider's ID token is refused: %w", err)
	case !slices.Contains(token.Audience, config.ClientID) || nonce != "" && token.Nonce != nonce:
		err = errors.New("the identity provider's ID token is not of this sign-in")
	}
	if err != nil {
		return Grant{}, c.failed(err)
	}
	left := token.Expiry.Sub(c.keys.now())
	return Grant{raw, answer.RefreshToken, token.Expiry.Add(-min(renewAhead, left/2))}, nil
}

var errUnreachable = errors.New("the identity provider cannot be reached")

func (c *Client) config(ctx context.Context) (*oauth2.Config, error) {
	known := c.keys.known(ctx)
	if known == nil {
		return nil, errUnreachable
	}
	d := known.discovery
	for _, address := range []string{d.AuthURL, d.TokenURL} {
		if !strings.HasPrefix(address, "https://") && (strings.HasPrefix(d.IssuerURL, "https:") || !strings.HasPrefix(address, "http://")) {
			return nil, errors.New("the identity provider names no https authorization_endpoint and token_endpoint")
		}
	}
	style := oauth2.AuthStyleInHeader
	if c.Secret == "" {
		style = oauth2.AuthStyleInParams
	}
	s := c.provider.SignIn
	return &oauth2.Config{
		ClientID: cmp.Or(s.ClientID, c.provider.Audience), ClientSecret: c.Secret, RedirectURL: c.Callback,
		Endpoint: oauth2.Endpoint{AuthURL: d.AuthURL, TokenURL: d.TokenURL, AuthStyle: style},
		Scopes:   append([]string{gooidc.ScopeOpenID}, slices.DeleteFunc(slices.Clone(s.Scopes), func(s string) bool { return s == gooidc.ScopeOpenID })...),
	}, nil
}

var errorName = regexp.MustCompile(`^[a-z_]{1,40}$`)

// failed logs why, and returns that. Of the provider's own words it keeps only the
// error's name, since the description may name the person.
func (c *Client) failed(err error) error {
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok && errorName.MatchString(refusal.ErrorCode) {
		err = fmt.Errorf("the identity provider refused, with %s", refusal.ErrorCode)
	} else if ok {
		err = errors.New("the identity provider answered with an error")
	}
	c.keys.log.Warn().Err(err).Msg("cannot sign someone in to the console")
	return err
}
