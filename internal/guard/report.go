package guard

import (
	"cmp"
	"context"
	"log/slog"
	"strings"

	"github.com/buckler-auth/buckler/internal/attempts"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
)

// report tells the operator of a refusal: in the debug log, and as an attempt if record is set.
func (g *Guard) report(ctx context.Context, v *Visit, address string, refusal *Error, record bool) {
	debug := g.log.Enabled(ctx, slog.LevelDebug)
	if !debug && !record {
		return
	}
	attempt := newAttempt(v, address)
	attempt.Code = refusal.Code
	if record {
		g.Attempts.Add(attempt)
	}
	if debug {
		line := []any{"code", attempt.Code, "reason", cmp.Or(refusal.reason, refusal.Message),
			"key", attempt.Key, "method", attempt.Method, "path", attempt.Path, "address", kept(address)}
		if refusal.hint != "" {
			line = append(line, "hint", refusal.hint)
		}
		g.log.DebugContext(ctx, "buckler: a request was refused", line...)
	}
}

// recordSuccess queues the attempt of an accepted request.
func (g *Guard) recordSuccess(v *Visit, address string) {
	attempt := newAttempt(v, address)
	attempt.Success = true
	g.Attempts.Add(attempt)
}

// newAttempt describes a request, but for its outcome.
func newAttempt(v *Visit, address string) model.Attempt {
	attempt := model.Attempt{
		Type:       model.TypeToken,
		Identifier: v.identifier,
		Address:    address,
		UserAgent:  v.original.UserAgent(),
		At:         v.arrived,
		Key:        claimedKey(v),
		Method:     kept(v.original.Method),
		Path:       kept(sentPath(v)),
	}
	if v.entry != nil {
		attempt.UserID = v.entry.Token.UserID
	} else if attempt.Identifier == "" {
		attempt.Identifier = attempts.Redact(v.header)
	}
	return attempt
}

// claimedKey is redacted unless a token has it, since callers swap key and secret.
func claimedKey(v *Visit) string {
	switch {
	case v.entry != nil:
		return v.entry.Token.Key
	case v.named != nil:
		return v.named.Token.Key
	case v.rfc9421:
		return kept(v.identifier) // the keyid, redacted
	}
	key, _, _ := signature.ParseShield(v.header)
	return kept(attempts.Redact(key))
}

// sentPath has no query, which may hold credentials. It prefers RequestURI, which routers leave alone.
func sentPath(v *Visit) string {
	if r := v.original; !strings.HasPrefix(r.RequestURI, "/") {
		return r.URL.EscapedPath()
	}
	path, _, _ := strings.Cut(v.original.RequestURI, "?")
	return path
}

// kept cuts a sender's text, and copies it so that a queued attempt does not hold the whole request line.
func kept(text string) string { return strings.Clone(text[:min(len(text), model.MaxText)]) }
