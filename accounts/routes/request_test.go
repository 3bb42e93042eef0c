package routes

import (
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestBadBodies(t *testing.T) {
	s := own(t, "sqlite", "password")
	for _, tt := range []struct{ route, body, want string }{
		{"register", ``, `400 invalid_request: The body must be one JSON object.`},
		{"register", `[]`, `400 invalid_request: The body must be one JSON object.`},
		{"register", `{"email":"a@b.c"}{}`, `400 invalid_request: The body must be one JSON object.`},
		{"register", `null`, `400 invalid_request: The field "email" is missing.`},
		{"register?email=a@b.c", `{}`, `400 invalid_request: The field "email" is missing.`},
		{"register", `{"email":["a@b.c"]}`, `400 invalid_request: The field "email" must be a string.`},
		{"register", strings.Repeat(" ", 16385), `413 body_too_large: The body is over the limit of 16 KiB.`},
		{"login", "{\"password\":\"\xff\"}", `400 invalid_request: The body must be UTF-8.`},
		{"login", `{"email":"a@b.c","password":12345678}`, `400 invalid_request: The field "password" must be a string.`},
		{"login", `{"email":"a@b.c","hmac":"00","device":"d"}`, `400 invalid_request: The field "password" is missing.`},
		{"login", `{"email":"a@b.c","password":"p"}`, `400 invalid_request: The field "device" is missing.`},
		{"login", `{"email":"my password","password":"p","device":"d"}`, `401 invalid_credentials: The email address or the password is wrong.`},
		{"login", `{"email":"a@b.c","device":"d","password":"` + strings.Repeat("a", 1025) + `"}`,
			`401 invalid_credentials: The password must have at most 1024 bytes.`},
		{"activate", `{"password":"12345678","device":"d"}`, `400 invalid_request: The field "link" is missing.`},
	} {
		r := s.send(nil, "POST /auth/"+tt.route, tt.body)
		equal(t, r.String()+": "+r.Message, tt.want)
	}
	equal(t, s.db.Rows("SELECT identifier FROM auth_logins"), "[a@b.c]")
}

func TestAddresses(t *testing.T) {
	s := own(t, "sqlite", "password")
	for _, email := range []string{
		" ", "zoe", "@example.com", "zoe@", "a@b@example.com", "a..b@example.com", "zoe@example.com.", "a b@example.com", "zoe\x00@example.com",
		"zoe@example.com\r\nBcc: eve@example.com", "zoe@example.com,eve@example.com", "Zoe <zoe@example.com>", `"a"@example.com`,
		"zoe\u202e@example.com", strings.Repeat("a", 243) + "@example.com",
	} {
		if r := s.post("register", object{"email": email}); r.String() != "400 invalid_email" {
			t.Errorf("%q: %s", email, r)
		}
	}
	for _, email := range []string{"o'neil+tag@example.com", "zoë@пример.рф", "root@localhost", strings.Repeat("a", 242) + "@example.com"} {
		s.signUp(email, first)
		s.login(strings.ToUpper(email), first).is("201")
	}
	s.rest()
	equal(t, s.log.Troubles(), "")
}

func TestMistakesFailAtStartUp(t *testing.T) {
	for _, tt := range []struct {
		want   string
		change func(*config.Config)
		option Option
	}{
		{want: "set accounts.base_url", change: func(cfg *config.Config) { cfg.Accounts.BaseURL = "" }},
		{want: "mail.smtp_url: the only options", change: func(cfg *config.Config) { cfg.Mail.SMTPURL = "smtp://127.0.0.1:1?x=y" }},
		{want: "check database.tables", change: func(cfg *config.Config) { cfg.Database.Tables.Accounts = "customers" }},
		{want: "column holds 110", change: func(cfg *config.Config) {
			cfg.Accounts.Method, cfg.Keyring.MaxSealed, cfg.Tokens.SecretBytes = "hmac", 110, 16
		}},
		{want: "no effect", change: func(cfg *config.Config) { cfg.Accounts.Method = "hmac" }, option: WithRounds(700_000)},
		{want: "below the default", option: WithRounds(599_999)},
		{want: "over the ceiling", option: WithRounds(10_000_001)},
		{want: "WithScopes", option: WithScopes("")},
		{want: "needs a function", option: WithMailHook(nil)},
		{want: "needs a function", option: WithTokenOptions(nil)},
		{want: "needs a function", option: WithUserColumns(nil)},
		{want: "needs a function", option: WithSignUpHook(nil)},
	} {
		db := testenv.NewDB(t, "sqlite")
		db.Exec("CREATE TABLE customers (id integer)")
		cfg := settingsFor(t, db, "password")
		if tt.change != nil {
			tt.change(cfg)
		}
		if tt.option == nil {
			tt.option = WithScopes()
		}
		auth, err := buckler.Open(t.Context(), cfg)
		testenv.Must(t, err)
		e := echo.New()
		if _, err := Mount(t.Context(), e.Group("/auth"), auth, tt.option); err == nil || !strings.Contains(err.Error(), tt.want) || len(e.Routes()) > 0 {
			t.Errorf("got %v and %d routes, want %q", err, len(e.Routes()), tt.want)
		}
		testenv.Must(t, auth.Close())
		equal(t, db.Text("SELECT COUNT(*) FROM sqlite_master WHERE name = 'auth_users'"), "0")
	}
}
