package apikeys

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	// maxActivity is how many events, and how many requests, an answer holds.
	maxActivity = 100
	// operator is shown for every actor but the user and the user's tokens.
	operator = "operator"
)

// ActivityRoute returns the route that shows what was done to a key, and what the key did.
func (s *Server) ActivityRoute() endpoint.Route {
	return s.route(http.MethodGet, "/keys/:key/activity", http.StatusOK, s.access.Reading, s.serveActivity)
}

// activity has the newest first in both lists.
type activity struct {
	History  []tokens.Event `json:"history"`
	Requests []requestView  `json:"requests"`
}

type requestView struct {
	At        time.Time `json:"at"`
	Success   bool      `json:"success"`
	Code      string    `json:"code"`
	Method    string    `json:"method"`
	Path      string    `json:"path"`
	Address   string    `json:"address"`
	UserAgent string    `json:"user_agent"`
}

func (s *Server) serveActivity(c endpoint.Call, who caller) (any, error) {
	ctx, cancel := context.WithTimeout(c.Context(), model.Timeout)
	defer cancel()
	shown, err := s.activityOf(ctx, who.userID(), c.Key)
	return shown, keyRefusal(err)
}

func (s *Server) activityOf(ctx context.Context, userID, key string) (*activity, error) {
	if signature.CheckKey(key) != nil { // An empty key would select every row.
		return nil, tokens.ErrNotFound
	}
	events, err := s.historyOf(ctx, userID, key, maxActivity)
	if err != nil {
		return nil, err
	}
	// A key that is gone is known by its history, since after a leak its owner revokes first and asks then.
	_, err = s.getKey(ctx, userID, key)
	wasKey := errors.Is(err, tokens.ErrNotFound) && slices.ContainsFunc(events, showsAPIKey)
	if err != nil && !wasKey {
		return nil, err
	}
	if err := s.hideFromOwner(ctx, userID, events); err != nil {
		return nil, err
	}
	slices.Reverse(events)
	requests, err := s.requestsOf(ctx, userID, key)
	return &activity{History: events, Requests: requests}, err
}

// showsAPIKey reports the event by which an API key began or ended.
func showsAPIKey(event tokens.Event) bool {
	_, shown := event.Changes["api_key"]
	return shown
}

// historyOf returns an empty list on a database that keeps no history.
func (s *Server) historyOf(ctx context.Context, userID, key string, limit int) ([]tokens.Event, error) {
	events, err := s.tokens.Admin().History(ctx, tokens.HistoryOptions{Key: key, UserID: userID, Limit: limit})
	if errors.Is(err, model.ErrNoHistory) {
		return []tokens.Event{}, nil
	}
	return events, err
}

// hideFromOwner takes out what is the application's own: labels, and who of its staff acted from where.
func (s *Server) hideFromOwner(ctx context.Context, userID string, events []tokens.Event) error {
	isOwn := map[string]bool{devices.UserActor(userID): true}
	for i := range events {
		event := &events[i]
		if _, known := isOwn[event.Actor]; !known {
			own, err := s.isTokenOf(ctx, userID, event.Actor)
			if err != nil {
				return err
			}
			isOwn[event.Actor] = own
		}
		if !isOwn[event.Actor] {
			event.Actor = operator
			event.Address = ""
		}
		delete(event.Changes, "labels")
	}
	return nil
}

// isTokenOf reports whether an actor is the key of a token that the user has or had.
func (s *Server) isTokenOf(ctx context.Context, userID, actor string) (bool, error) {
	couldBeKey := signature.CheckKey(actor) == nil
	if !couldBeKey {
		return false, nil
	}
	_, err := s.tokens.Get(ctx, userID, actor)
	if !errors.Is(err, tokens.ErrNotFound) {
		return err == nil, err
	}
	events, err := s.historyOf(ctx, userID, actor, 1)
	return len(events) > 0, err
}

// requestsOf leaves out the requests that named the key without its secret, which may be anyone's.
func (s *Server) requestsOf(ctx context.Context, userID, key string) ([]requestView, error) {
	options := tokens.ListAttemptsOptions{Key: key, UserID: userID, Limit: maxActivity}
	attempts, err := s.tokens.Admin().ListAttempts(ctx, options)
	notKept := errors.Is(err, model.ErrNoAttemptKeys) || errors.Is(err, model.ErrDenied)
	if err != nil && !notKept {
		return nil, err
	}
	views := make([]requestView, len(attempts))
	for i, a := range attempts {
		views[i] = requestView{
			At: a.At, Success: a.Success, Code: a.Code, Method: a.Method, Path: a.Path,
			Address: a.Address, UserAgent: a.UserAgent,
		}
	}
	return views, nil
}
