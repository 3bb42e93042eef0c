package routes

import (
	"context"
	"errors"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestClosedRegistration(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	early := s.mail("register", "bo@example.com").Link
	s = s.restart(func(cfg *config.Config) { cfg.Accounts.Registration = "closed" })
	s.post("register", object{"email": zoe}).is("403 registration_closed")
	s.post("register", object{"email": "bo@example.com"}).is("403 registration_closed")
	s.activate(early, "", first).is("403 registration_closed")

	_, err := s.service.Import(t.Context(), "cyd@example.com", s.stored(zoe))
	testenv.Must(t, err)
	s.reset(s.mail("password/forgot", zoe).Link, zoe, later).is("204")
	s.login(zoe, later).is("201")
	equal(t, []any{s.rest(), s.db.Text("SELECT COUNT(*) FROM auth_users")}, "[[] 2]")
}

func TestASecondFactorStopsEveryNewToken(t *testing.T) {
	eachMethod(t, func(t *testing.T, method string) {
		s := own(t, "sqlite", method).restart(func(cfg *config.Config) { cfg.Accounts.SecondFactor = true })
		created := s.activate(s.mail("register", zoe).Link, zoe, first).is("403 second_factor_required")
		equal(t, strings.HasPrefix(created.Message, "The account was created."), "true")
		s.login(zoe, first).is("403 second_factor_required")
		equal(t, s.login(zoe, later).raw, s.login("nobody@example.com", later).is("401 invalid_credentials").raw)
		s.reset(s.mail("password/forgot", zoe).Link, zoe, later).is("204")
		s.login(zoe, later).is("403 second_factor_required")
		equal(t, s.db.Text(countTokens), "0")
		equal(t, s.db.Rows("SELECT id_type FROM auth_logins WHERE success = 1"), "[password_reset]")

		s.restart(func(*config.Config) {}, WithoutSecondFactor()).login(zoe, later).is("201")
	})
}

func TestSignUpHooksShareTheTransaction(t *testing.T) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		var verdict error
		columns := map[string]any{}
		s := shield(t, driver,
			WithUserColumns(func(context.Context, string) (map[string]any, error) { return columns, nil }),
			WithSignUpHook(func(ctx context.Context, tx gorm.ConnPool, userID, email string) error {
				if _, ends := tx.(gorm.TxCommitter); ends {
					t.Error("the hook can end the transaction")
				}
				statement := "INSERT INTO auth_groups_users (user_id, `group`, created_at) VALUES (?, ?, CURRENT_TIMESTAMP)"
				if driver == "postgres" {
					statement = `INSERT INTO auth_groups_users (user_id, "group", created_at) VALUES ($1, $2, CURRENT_TIMESTAMP)`
				}
				_, err := tx.ExecContext(ctx, statement, userID, email)
				return errors.Join(verdict, err)
			}))
		required := "; ALTER TABLE users ALTER tenant DROP DEFAULT"
		if driver == "sqlite" { // which cannot drop a default
			required = " CHECK (tenant <> 'old' OR id < 6)"
		}
		s.db.Exec("DELETE FROM auth_groups_users; ALTER TABLE users ADD tenant varchar(9) NOT NULL DEFAULT 'old'" + required)
		const counts = "SELECT (SELECT COUNT(*) FROM users), (SELECT COUNT(*) FROM auth_groups_users), (SELECT COUNT(*) FROM auth_identities WHERE secret LIKE 'zoe%')"
		link := s.mail("register", zoe).Link
		s.activate(link, zoe, first).is("503 unavailable")
		equal(t, strings.Contains(s.log.String(), "routes.WithUserColumns"), "true")

		columns = map[string]any{"tenant) --": "acme"}
		s.activate(link, zoe, first).is("503 unavailable")
		columns, verdict = map[string]any{"tenant": "acme", "username": "zoe"}, errors.New("no group")
		s.activate(link, zoe, first).is("503 unavailable")
		verdict = &accounts.Error{Code: "not_invited", Message: "Ask for an invitation."}
		s.activate(link, zoe, first).is("400 not_invited")
		equal(t, s.db.Text(counts), "5|0|0")

		verdict = nil
		id := s.me(s.activate(link, zoe, first).is("201")).UserID
		equal(t, s.db.Text("SELECT tenant, username FROM users WHERE id = "+id), "acme|zoe")
		equal(t, strings.Contains(s.db.Text("SELECT * FROM auth_groups_users"), id+"|"+zoe), "true")
		columns = map[string]any{"tenant": "acme", "id": 77}
		id, err := s.service.Import(t.Context(), "new@example.com", s.stored(zoe))
		equal(t, []any{id, err, s.db.Text(counts)}, "[77 <nil> 7|2|1]")
	})
}

func TestColumnsOnBucklersOwnDatabase(t *testing.T) {
	for column, want := range map[string]string{"status": "201", "ID": "503 unavailable", "email": "503 unavailable"} {
		s := own(t, "sqlite", "password", WithUserColumns(func(context.Context, string) (map[string]any, error) {
			return map[string]any{column: "new"}, nil
		}))
		s.activate(s.mail("register", zoe).Link, zoe, first).is(want)
		equal(t, s.db.Text("SELECT status FROM auth_users"), map[string]string{"status": "new"}[column])
	}
}

// withUUIDs gives Shield's users UUIDs. The log of sign-ins keeps its integers, unless it is among more.
func withUUIDs(t *testing.T, driver string, more ...string) *testenv.DB {
	db := testenv.NewShieldDB(t, driver)
	db.Exec("DROP TABLE auth_groups_users, auth_permissions_users, auth_remember_tokens")
	db.Exec("ALTER TABLE auth_identities DROP CONSTRAINT auth_identities_user_id_foreign")
	change := "ALTER TABLE {t} MODIFY {c} char(36); UPDATE {t} SET {c} = CONCAT({stem}, {c})"
	if driver == "postgres" {
		change = "ALTER TABLE {t} ALTER {c} DROP DEFAULT, ALTER {c} TYPE uuid USING ({stem} || {c})::uuid"
	}
	for _, column := range append(more, "users.id", "auth_identities.user_id") {
		table, column, _ := strings.Cut(column, ".")
		db.Exec(strings.NewReplacer("{t}", table, "{c}", column, "{stem}", "'7d444840-9dc0-41d1-b245-5ffdce74fad'").Replace(change))
	}
	return db
}

func TestUsersWithUUIDs(t *testing.T) {
	for _, driver := range []string{"mysql", "postgres"} {
		for _, more := range [][]string{nil, {"auth_logins.user_id"}} {
			t.Run(driver, func(t *testing.T) {
				s := shieldOn(t, withUUIDs(t, driver, more...))
				s.cheapen()
				bo := s.login("bo@example.com", first).is("201")
				equal(t, len(s.me(s.signUp(zoe, first)).UserID), "36")
				for _, email := range []string{"ada@example.com", zoe} {
					phone, laptop := s.login(email, first).is("201"), s.login(email, first).is("201")
					s.signed(phone, "POST /auth/password/change", object{"password": first, "new_password": later}).is("204")
					s.me(laptop).is("401 invalid_token")
					s.signed(phone, "DELETE /auth/devices", "").is("204")
					s.me(phone).is("401 invalid_token")
					phone = s.login(email, later).is("201")
					s.reset(s.mail("password/forgot", email).Link, email, first).is("204")
					s.me(phone).is("401 invalid_token")
				}
				s.me(bo).is("200")
				s.exhaust("proofs for", nil)
				s.login(zoe, first).is("201") // from where she reset
				s.login("nobody@example.com", first).is("429 too_many_failures")
				equal(t, s.log.Troubles(), "")
			})
		}
	}
}

func TestAccountsLeaveLastActiveAloneWhenTold(t *testing.T) {
	for skip, want := range map[bool]string{false: "1", true: "0"} {
		s := shield(t, "sqlite").restart(func(cfg *config.Config) { cfg.Database.SkipActiveDate = skip })
		s.db.Exec("UPDATE users SET last_active = NULL")
		s.signed(s.signUp(zoe, first), "GET /auth/devices", "").is("200")
		s.login(zoe, first).is("201")
		s.rest()
		equal(t, s.db.Text("SELECT COUNT(last_active) FROM users"), want)
	}
}

func TestAResetIsNotPHPsLastLogin(t *testing.T) {
	s := shield(t, "sqlite")
	s.cheapen()
	s.login("ada@example.com", first, from(1)).is("201")
	s.reset(s.mail("password/forgot", "ada@example.com").Link, "", later, from(2)).is("204")
	equal(t, s.db.Text("SELECT ip_address FROM auth_logins WHERE success = 1 AND user_id = 1 ORDER BY id DESC LIMIT 1"), "192.0.2.1")
}
