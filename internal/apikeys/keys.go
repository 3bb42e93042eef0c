package apikeys

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

func (s *Server) listKeys(ctx context.Context, userID string) ([]*tokens.Token, error) {
	all, err := s.tokens.List(ctx, userID)
	return slices.DeleteFunc(all, func(t *tokens.Token) bool { return !t.APIKey }), err
}

// getKey finds no token that is not an API key.
func (s *Server) getKey(ctx context.Context, userID, key string) (*tokens.Token, error) {
	found, err := s.tokens.Get(ctx, userID, key)
	if err != nil {
		return nil, err
	}
	if !found.APIKey {
		return nil, tokens.ErrNotFound
	}
	return found, nil
}

func (s *Server) revokeKey(ctx context.Context, userID, key string) error {
	if _, err := s.getKey(ctx, userID, key); err != nil {
		return err
	}
	return s.tokens.Revoke(ctx, userID, key)
}

func (s *Server) createKey(ctx context.Context, who caller, wanted tokens.Token) (*tokens.Issued, error) {
	options, err := optionsFor(who, wanted)
	if err != nil {
		return nil, err
	}
	issued, err := s.tokens.Generate(ctx, who.userID(), wanted.Name, append(options, tokens.AsAPIKey())...)
	if err != nil {
		return nil, err
	}
	// A reset that ended the caller meanwhile may have missed this key.
	if _, err := s.reload(ctx, who); err != nil {
		return nil, errors.Join(err, devices.Discard(ctx, s.tokens, &issued.Token))
	}
	s.trimKeys(ctx, who.userID())
	return issued, nil
}

func (s *Server) rotateKey(ctx context.Context, who caller, key string, overlap time.Duration) (*tokens.Issued, error) {
	old, err := s.rotatable(ctx, who.userID(), key)
	if err != nil {
		return nil, err
	}
	checked := context.WithValue(ctx, model.SuccessorCheckKey{}, model.SuccessorCheck(who.limitSuccessor))
	issued, err := s.tokens.Rotate(checked, who.userID(), key, tokens.RotateOptions{Overlap: overlap})
	if err != nil {
		return nil, err
	}
	if overlap == 0 {
		// The old key has expired, and the successor's secret must not be lost over its row.
		_ = devices.Discard(ctx, s.tokens, old)
	}
	s.trimKeys(ctx, who.userID())
	return issued, nil
}

// rotatable returns a user's key, or why it can have no successor. The successor is looked for first,
// since the rotation that a caller repeats may have ended or deleted the key.
func (s *Server) rotatable(ctx context.Context, userID, key string) (*tokens.Token, error) {
	list, err := s.listKeys(ctx, userID)
	if err != nil {
		return nil, err
	}
	var old *tokens.Token
	prefix := tokenrow.SuccessorPrefix(key)
	for _, held := range list {
		if held.UserID != userID { // A collation may take another id for the same.
			continue
		}
		if strings.HasPrefix(held.Key, prefix) {
			return nil, &tokens.AlreadyRotatedError{Successor: held.Key}
		}
		if held.Key == key {
			old = held
		}
	}
	if old == nil {
		return nil, tokens.ErrNotFound
	}
	if s.expired(old) {
		return nil, endpoint.Refuse(http.StatusConflict, codeKeyExpired, "The key has expired. Create a new one.")
	}
	return old, nil
}

// trimKeys deletes the oldest expired keys while the list is over the limit. After a failure the next call does.
func (s *Server) trimKeys(ctx context.Context, userID string) {
	list, _ := s.listKeys(ctx, userID)
	excess := len(list) - model.MaxAPIKeys
	for _, key := range list {
		if excess <= 0 {
			return
		}
		if !s.expired(key) {
			continue
		}
		if devices.Discard(ctx, s.tokens, key) != nil {
			return
		}
		excess--
	}
}
