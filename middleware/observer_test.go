package middleware_test

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

type outcomes []middleware.Outcome

func (o *outcomes) Observe(outcome middleware.Outcome) { *o = append(*o, outcome) }

func TestObserverHearsOfEachRequestOnce(t *testing.T) {
	r, seen := rig.New(t), &outcomes{}
	r.AddObserver(seen)
	header := rig.Header(r.Issue(tokens.WithScopes("posts.manage")), "")
	for _, path := range []string{"/api/posts", "/api/moderation"} {
		r.Echo().ServeHTTP(httptest.NewRecorder(), rig.Request(t, path, header, ""))
	}
	rig.Equal(t, "outcomes", *seen, "[{ok 0s false} {insufficient_scope 0s true}]")
}

func TestAContextObserverLearnsTheRequestAndItsToken(t *testing.T) {
	type requestID struct{}
	r := rig.New(t)
	var seen []string
	r.AddContextObserver(func(ctx context.Context, outcome middleware.Outcome) {
		tenant := "nobody"
		if token := buckler.TokenFromContext(ctx); token != nil {
			tenant = token.Labels["tenant"]
			clear(token.Labels) // It is a copy, so the next request has its label.
		}
		seen = append(seen, fmt.Sprintf("%v %s %s", ctx.Value(requestID{}), outcome.Code, tenant))
	})
	token := r.Issue(tokens.WithScopes("posts.manage"), tokens.WithLabels(map[string]string{"tenant": "acme"}))
	// A token that the context brings along is not the request's own.
	inherited := guard.WithToken(t.Context(), &model.Token{Labels: map[string]string{"tenant": "another"}})
	for i, request := range []*http.Request{
		rig.Request(t, "/api/posts", rig.Header(token, ""), ""),
		rig.Request(t, "/api/moderation", rig.Header(token, ""), ""),
		rig.Request(t, "/api/posts", rig.Header(token, "another body"), ""),
		rig.Request(t, "/api/posts", "", ""),
	} {
		r.Echo().ServeHTTP(httptest.NewRecorder(), request.WithContext(context.WithValue(inherited, requestID{}, i)))
	}
	rig.Equal(t, "outcomes", strings.Join(seen, ", "),
		"0 ok acme, 1 insufficient_scope acme, 2 invalid_token nobody, 3 missing_credentials nobody")
}
