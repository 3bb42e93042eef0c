package middleware_test

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

// debugging is a rig whose log has the debug lines.
func debugging(t *testing.T, db *testenv.DB, cfg *config.Config) *rig.Rig {
	r := rig.Open(t, db, cfg)
	log := slog.New(slog.NewTextHandler(r.Log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	auth, err := buckler.Open(t.Context(), cfg, buckler.WithClock(r.Clock.Now), buckler.WithLogger(log))
	testenv.Must(t, err)
	testenv.Must(t, r.Close())
	t.Cleanup(func() { _ = auth.Close() })
	r.Auth = auth
	return r
}

func refusalLines(r *rig.Rig) (lines []string) {
	for _, match := range regexp.MustCompile(`level=DEBUG msg="buckler: a request was refused" (.*)`).FindAllStringSubmatch(r.Log.String(), -1) {
		lines = append(lines, match[1])
	}
	return lines
}

func TestTheOperatorSeesEachRefusal(t *testing.T) { testenv.EachDriver(t, testEachRefusalIsSeen) }

func testEachRefusalIsSeen(t *testing.T, driver string) {
	db := testenv.NewDB(t, driver)
	r := debugging(t, db, rig.Settings(db))
	const path, url = "/api/a%2Fb", "http://api.example/api/a%2Fb?password=private"
	token := r.Issue(tokens.WithScopes("a"))
	unknown, swapped := *token, *token
	unknown.Key, swapped.Key = unknownKey, token.Secret()
	cut := token.Secret()[:8]
	forged := signed(t, url, token, "")
	signText(forged, "another secret", "")
	const wrong, absent, hint = `"the signature is wrong"`, `"the key is unknown"`, ` hint="the empty body was signed, but the request has a body; sign the very bytes that are sent"`

	var lines, rows []string
	for _, c := range []struct {
		request                       *http.Request
		code, reason, key, path, hint string
	}{
		{forged, "invalid_token", wrong, token.Key, path, ""},
		{signed(t, url, &unknown, ""), "invalid_token", absent, unknownKey, path, ""},
		{signed(t, url, &swapped, ""), "invalid_token", absent, cut, path, ""},
		{rig.Request(t, url, rig.Header(token, ""), "a"), "invalid_token", wrong, token.Key, path, hint},
		{rig.Request(t, url, rig.Header(&unknown, ""), ""), "invalid_token", absent, unknownKey, path, ""},
		{rig.Request(t, url, rig.Header(&swapped, ""), ""), "invalid_token", absent, cut, path, ""},
		{signed(t, "http://api.example/api/posts?a", token, ""), "insufficient_scope", `"the token lacks the scope \"posts.manage\""`, token.Key, "/api/posts", ""},
		{signed(t, "http://api.example/api/"+strings.Repeat("x", 300), &unknown, ""), "invalid_token", absent, unknownKey, "/api/" + strings.Repeat("x", 250), ""},
	} {
		ask(t, r, c.request)
		lines = append(lines,
			"code="+c.code+" reason="+c.reason+" key="+c.key+" method=POST path="+c.path+" address=192.0.2.1"+c.hint)
		rows = append(rows, c.code+"|"+c.key+"|POST|"+c.path)
	}
	ask(t, r, signed(t, url, token, ""))
	rig.Equal(t, "the log", strings.Join(refusalLines(r), "\n"), strings.Join(lines, "\n"))
	r.Flush()
	attempts, err := r.Tokens.Admin().ListAttempts(t.Context(), tokens.ListAttemptsOptions{})
	testenv.Must(t, err)
	var listed []string
	for _, a := range slices.Backward(attempts) {
		listed = append(listed, a.Code+"|"+a.Key+"|"+a.Method+"|"+a.Path)
	}
	rig.Equal(t, "the attempts", listed, rows)
}

func TestTheDebugLogNeedsNoAttemptsAndStopsAtTheFailureLimit(t *testing.T) {
	db := testenv.NewDB(t, "sqlite")
	cfg := rig.Settings(db)
	cfg.Attempts.Record, cfg.Attempts.MaxFailuresPerMinute, cfg.HTTP.Responses = "none", 1, "shield"
	r := debugging(t, db, cfg)
	for range 2 {
		request := rig.Request(t, "http://api.example/api/me?password=private",
			"HMAC-SHA256 "+unknownKey+":"+rig.Hash("a", ""), "")
		request.RequestURI, request.RemoteAddr = request.URL.String(), "192.0.2.1:1" // the form that is sent to a proxy
		r.Echo().ServeHTTP(httptest.NewRecorder(), request)
	}
	rig.Equal(
		t,
		"the log",
		refusalLines(r),
		`[code=invalid_token reason="the key is unknown" key=`+unknownKey+" method=POST path=/api/me address=192.0.2.1]",
	)
	rig.Equal(t, "the attempts", r.Attempts(), "")
}
