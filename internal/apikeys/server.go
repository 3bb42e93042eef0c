// Package apikeys lets a user manage API keys and devices over HTTP.
// Packages tokens/routes and accounts/routes serve it, and each says who the caller is.
//
// Nothing that a caller makes or rotates exceeds that caller: see checkWithin.
package apikeys

import (
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"net/http"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// The codes of these routes alone. docs/keys.md lists them.
const (
	codeAlreadyRotated   = "already_rotated"
	codeExceedsCaller    = "exceeds_caller"
	codeInvalidPublicKey = "invalid_public_key"
	codeKeyDisabled      = "key_disabled"
	codeKeyExpired       = "key_expired"
	codeNotFound         = "not_found"
	codeTooManyDevices   = "too_many_devices"
	codeTooManyKeys      = "too_many_keys"
)

// issueTime bounds the wait for a turn and the work in it, so that a stalled query holds up no other user for long.
const issueTime = 4 * model.Timeout

// Access says who may call the routes.
type Access struct {
	// Reading, Issuing and Revoking are what each kind of route demands of a signature.
	Reading, Issuing, Revoking *guard.Route
	// Session names the application's user. With it, only a request that has a token must meet the demands.
	Session func(endpoint.Call) (*tokens.Token, error)
}

// Server makes the routes, and holds what they share.
type Server struct {
	// Devices has the rules behind the routes under /devices.
	Devices *devices.Registry

	access      Access
	tokens      *tokens.Manager
	now         func() time.Time
	defaultRate units.Rate
	// turns lets one request at a time issue a user's tokens, so that in one
	// process none is refused for a place that another only holds for a moment.
	turns [64]chan struct{}
}

// New returns the server of the tokens that manager holds.
func New(manager *tokens.Manager, parts *optin.Parts, access Access) (*Server, error) {
	defaultRate, err := units.ParseRate(parts.Config.Tokens.RateLimit)
	if err != nil {
		return nil, fmt.Errorf("tokens.rate_limit is %w", err)
	}
	s := &Server{access: access, tokens: manager, now: parts.Now, defaultRate: defaultRate}
	s.Devices = &devices.Registry{
		Tokens: manager, Store: parts.Store, Keyring: parts.Keyring,
		UnusedLifetime: parts.Config.Tokens.UnusedLifetime, Now: parts.Now,
	}
	for i := range s.turns {
		s.turns[i] = make(chan struct{}, 1)
	}
	return s, nil
}

// handler serves a request whose caller is known, and is no API key.
type handler func(endpoint.Call, caller) (any, error)

func (s *Server) route(method, path string, status int, demand *guard.Route, serve handler) endpoint.Route {
	return endpoint.Route{
		Method: method, Path: path, Status: status, Demand: demand, IfSigned: s.access.Session != nil,
		Serve: func(c endpoint.Call) (any, error) {
			who, err := s.callerOf(c)
			if err != nil {
				return nil, err
			}
			c.Request = c.WithContext(devices.ActingAs(c.Context(), who.actor(), c.Address))
			return serve(c, who)
		},
	}
}

func (s *Server) callerOf(c endpoint.Call) (caller, error) {
	who := caller{token: (*tokens.Token)(guard.Token(c.Context())), defaultRate: s.defaultRate}
	if err := RefuseKey(who.token); err != nil {
		return caller{}, err
	}
	if s.access.Session == nil {
		return who, nil
	}
	session, err := s.access.Session(c)
	who.session = session
	return who, err
}

// issuer is a step that gives out a token.
type issuer func(context.Context, caller) (*tokens.Issued, error)

// inTurn runs issue in the user's turn, and for the caller as the database has it.
func (s *Server) inTurn(ctx context.Context, who caller, issue issuer) (*tokens.Issued, error) {
	ctx, cancel := context.WithTimeout(ctx, issueTime)
	defer cancel()
	turn := s.turns[crc32.ChecksumIEEE([]byte(who.userID()))%uint32(len(s.turns))]
	select {
	case turn <- struct{}{}:
		defer func() { <-turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	who, err := s.reload(ctx, who)
	if err != nil {
		return nil, err
	}
	return issue(ctx, who)
}

// reload reads the caller's token again. One that another server has ended still
// passes for tokens.cache_ttl, and must not use that time to leave a token behind.
func (s *Server) reload(ctx context.Context, who caller) (caller, error) {
	if who.token == nil {
		return who, nil
	}
	if err := s.awaitChange(ctx, who.token); err != nil {
		return who, err
	}
	ended := endpoint.Refuse(http.StatusUnauthorized, guard.CodeInvalidToken,
		"The token that signed this request has ended.")
	// Only the state tells a row whose scopes were widened in SQL, and which must not pass them on.
	found, err := s.tokens.Admin().Find(ctx, who.token.Key)
	if errors.Is(err, tokens.ErrNotFound) {
		return who, ended
	}
	if err != nil {
		return who, err
	}
	if found.State == tokens.StateDisabled {
		return who, endpoint.Refuse(http.StatusUnauthorized, guard.CodeTokenDisabled,
			"The token that signed this request is disabled.")
	}
	if found.State != tokens.StateActive || found.UserID != who.token.UserID {
		return who, ended
	}
	who.token = &found.Token
	return who, nil
}

// awaitChange waits for a transaction that is changing a token, by taking the token's lock. Until that transaction
// commits, a read finds the token as it was, and a revocation there would miss what the token makes meanwhile.
func (s *Server) awaitChange(ctx context.Context, token *tokens.Token) error {
	noEdits := func([]model.Identity) ([]model.Edit, error) { return nil, nil }
	_, err := s.Devices.Store.Tokens().Edit(ctx, model.Selection{IDs: []int64{token.ID}}, noEdits)
	return err
}

func (s *Server) expired(t *tokens.Token) bool { return (*model.Token)(t).Expired(s.now()) }

// optionsFor returns the options of the token that a caller asks for, with the limits that it inherits.
func optionsFor(who caller, wanted tokens.Token) ([]tokens.Option, error) {
	who.inheritLimits(&wanted)
	if err := who.checkWithin(&wanted); err != nil {
		return nil, err
	}
	options := []tokens.Option{
		tokens.WithScopes(wanted.Scopes...),
		tokens.WithExpiry(wanted.ExpiresAt),
		tokens.WithNetworks(wanted.Networks...),
		tokens.WithRate(wanted.Rate),
		tokens.WithLabels(wanted.Labels),
	}
	if wanted.Strict {
		options = append(options, tokens.Strict())
	}
	return options, nil
}
