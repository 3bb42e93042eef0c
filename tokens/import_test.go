package tokens_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens"
)

const (
	columns   = "key,secret,user_id,name,scopes,expires_at\n"
	oldSecret = "TOPSECRET-TOPSECRET-TOPSECRET-007"
)

// manyRows has the keys key0, key1 and so on, spread over users from 1 on.
func manyRows(rows, users int) string {
	var file strings.Builder
	for i := range rows {
		fmt.Fprintf(&file, "key%d,%s,%d,CI,posts,\n", i, oldSecret, i%users+1)
	}
	return file.String()
}

// importRows returns the report as "{rows imported skipped faults short}", and the notes.
func importRows(t *testing.T, r *rig.Rig, rows string, options tokens.ImportOptions) (string, []string) {
	t.Helper()
	var notes []string
	options.Note = func(n tokens.ImportNote) { notes = append(notes, fmt.Sprint(n.Line, ": ", n.Text)) }
	report, err := r.Tokens.Admin().Import(t.Context(), strings.NewReader(columns+rows), options)
	if report.Faults == 0 {
		testenv.Must(t, err)
	} else if !errors.Is(err, tokens.ErrInvalid) {
		t.Errorf("got %v", err)
	}
	if said := fmt.Sprint(notes, err, r.Log); strings.Contains(said, "TOPSECRET") {
		t.Errorf("a secret shows in %s", said)
	}
	return fmt.Sprint(report), notes
}

func eachSchemaAndDB(t *testing.T, test func(t *testing.T, r *rig.Rig, db *testenv.DB, shield bool)) {
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		t.Run("own", func(t *testing.T) {
			db := testenv.NewDB(t, driver)
			test(t, rig.Open(t, db, rig.Settings(db)), db, false)
		})
		t.Run("shield", func(t *testing.T) {
			db := testenv.NewShieldDB(t, driver)
			test(t, rig.Open(t, db, rig.ShieldSettings(t, db)), db, true)
		})
	})
}

func TestAnImportedKeySignsAtOnce(t *testing.T) {
	eachSchemaAndDB(t, func(t *testing.T, r *rig.Rig, _ *testenv.DB, shield bool) {
		url, header := rig.Serve(t, r.Echo())+"/api/me", "HMAC-SHA256 007:"+rig.Hash(oldSecret, "")
		first := "007," + oldSecret + ",1,Zoë 🙂,a b,2030-01-31\n"
		rows := first + "008,short,1,None,,\n009," + oldSecret + ",1,Past,a,2001-01-01\n" + first

		report, _ := importRows(t, r, rows, tokens.ImportOptions{DryRun: true})
		rig.Equal(t, "a dry run", report, "{4 2 2 0 1}")
		rig.Expect(t, rig.Request(t, url, header, ""), "401 invalid_token")

		report, notes := importRows(t, r, rows, tokens.ImportOptions{})
		rig.Equal(t, "the report", report, "{4 2 2 0 1}")
		rig.Equal(t, "the notes", notes, "[3: the secret is short, with fewer than 32 characters: rotate the token soon "+
			"4: skipped, since the token has expired]")
		rig.Expect(t, rig.Request(t, url, header, ""), "200")
		for key, want := range map[string]string{"007": "[[a b] 2030-01-31 false]", "008": "[[] 0001-01-01 false]"} {
			token, err := r.Tokens.Get(t.Context(), "1", key)
			testenv.Must(t, err)
			rig.Equal(t, key, []any{token.Scopes, token.ExpiresAt.Format(time.DateOnly), token.APIKey}, want)
		}
		report, _ = importRows(t, r, rows, tokens.ImportOptions{})
		rig.Equal(t, "a second run", report, "{4 0 4 0 0}")

		if shield {
			report, notes = importRows(t, r, "k,"+oldSecret+",999,n,,\nk2,"+oldSecret+",x,n,,\n", tokens.ImportOptions{})
			rig.Equal(t, "unknown users", []any{report, notes[0]}, "[{2 0 0 2 0} 2: the table of users has no user with this id]")
			return
		}
		testenv.Must(t, r.Tokens.Revoke(t.Context(), "1", "007"))
		report, notes = importRows(t, r, first, tokens.ImportOptions{})
		rig.Equal(t, "after a revocation", []any{report, notes}, "[{1 0 1 0 0} [2: skipped, since the key 007 was revoked]]")
		rig.Expect(t, rig.Request(t, url, header, ""), "401 invalid_token")
		events, err := r.Tokens.Admin().History(t.Context(), tokens.HistoryOptions{Key: "007"})
		testenv.Must(t, err)
		rig.Equal(t, "the history", []any{len(events), events[0].Action}, "[2 imported]")
	})
}

func TestEachBadRowIsNamedAndNothingIsImported(t *testing.T) {
	r := rig.New(t)
	importRows(t, r, "held,S,1,n,a,\n", tokens.ImportOptions{})
	for row, want := range map[string]string{
		"held,TOPSECRET,1,n,a,":   "the key held belongs to another token",
		"held,S,2,n,a,":           "the key held belongs to another token",
		"held,S,1,n,*,":           "differs in its scopes",
		"held,S,1,n,a,2030-01-01": "differs in its expiry",
		"held,S,1,m,a,":           "differs in its name",
		"key0,TOPSECRET,1,CI,a,":  "line 2 has the same key, with other values",
		"TOPSECRET:,s,1,n,a,":     "the key must be",
		"k,,1,n,a,":               "the secret is empty",
		"k,TOPSECRET\x00,1,n,a,":  "no control character",
		"k,ed25519:AAAA,1,n,a,":   "a stored public key",
		"k,s,,,a,":                "no space around it; a token's name must be",
		"1.23457E+15,s,1,n,a,":    "a spreadsheet has rounded",
		"k,s,1,n,TOPSECRET\x00,":  "at most 200 scopes",
		"k,s,1,n,a,TOPSECRET":     "expires_at is not a date",
		"k,s,1,n,a,01/02/2030":    "expires_at is not a date",
		"k,s,1,n,a,0001-01-01":    "between the years 1970",
		"k," + strings.Repeat("TOPSECRET", 9000) + ",1,n,a,": "the secret is too long",
	} {
		report, notes := importRows(t, r, manyRows(2, 1)+row, tokens.ImportOptions{})
		if report != "{3 0 0 1 0}" || !strings.HasPrefix(notes[0], "4: ") || !strings.Contains(notes[0], want) {
			t.Errorf("%.40q: got %s, %q", row, report, notes)
		}
	}
	_, notes := importRows(t, r, "held,S,1,n,a,\n", tokens.ImportOptions{APIKeys: true})
	rig.Fails(t, errors.New(notes[0]), "whether it is an API key")
	rig.Equal(t, "tokens", len(statesOf(t, r)), 1)
}

func TestKeysThatShieldsCollationTakesForOne(t *testing.T) {
	db := testenv.NewShieldDB(t, "mysql")
	r := rig.Open(t, db, rig.ShieldSettings(t, db))
	importRows(t, r, "held,s,1,n,a,\n", tokens.ImportOptions{})
	report, _ := importRows(t, r, "HELD,s,1,n,a,\nnew,s,1,n,a,\nNEW,s,1,n,a,\n", tokens.ImportOptions{})
	rig.Equal(t, "the report", report, "{3 0 0 2 1}")
}

func TestAnExpiryInARepeatedHourIsTheSameAtTheSecondRun(t *testing.T) {
	r := rig.New(t, func(cfg *config.Config) { cfg.Database.Timezone = "America/New_York" })
	for _, want := range []string{"{1 1 0 0 0}", "{1 0 1 0 0}"} {
		report, _ := importRows(t, r, "k,"+oldSecret+",1,n,a,2030-11-03T01:30:00-05:00\n", tokens.ImportOptions{})
		rig.Equal(t, "the report", report, want)
	}
}

func TestAStoppedImportIsFinishedByTwoAtOnce(t *testing.T) {
	testenv.Slow(t)
	eachSchemaAndDB(t, func(t *testing.T, r *rig.Rig, db *testenv.DB, _ bool) {
		file := columns + manyRows(1100, 1)
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		report, err := r.Tokens.Admin().Import(ctx, strings.NewReader(file), tokens.ImportOptions{Progress: func(done, total int) {
			rig.Equal(t, "the progress", []int{done, total}, "[500 1100]")
			stop()
		}})
		rig.Equal(t, "stopped", []any{report.Imported, err}, "[500 context canceled]")

		var wait sync.WaitGroup
		var reports [2]tokens.ImportReport
		var errs [2]error
		for i := range reports {
			wait.Go(func() {
				reports[i], errs[i] = r.Tokens.Admin().Import(t.Context(), strings.NewReader(file), tokens.ImportOptions{})
			})
		}
		wait.Wait()
		rig.Equal(t, "finished", []any{reports[0].Imported + reports[1].Imported, errs}, "[600 [<nil> <nil>]]")
		rig.Equal(t, "rows", db.Text("SELECT COUNT(*) FROM auth_identities WHERE secret LIKE 'key%'"), 1100)
	})
}

func TestImportedAPIKeysStayWithinTheLimit(t *testing.T) {
	eachSchemaAndDB(t, func(t *testing.T, r *rig.Rig, _ *testenv.DB, _ bool) {
		r.Issue(tokens.AsAPIKey())
		options := tokens.ImportOptions{APIKeys: true}
		_, notes := importRows(t, r, manyRows(100, 1), options)
		rig.Equal(t, "one too many", notes, "[101: the user would have more than 100 API keys]")
		for _, want := range []string{"{100 99 1 0 0}", "{100 0 100 0 0}"} {
			report, _ := importRows(t, r, manyRows(1, 1)+manyRows(99, 1), options)
			rig.Equal(t, "the report", report, want)
		}
	})
}

func TestRowsAreComparedAcrossPasses(t *testing.T) {
	var lines []int
	options := tokens.ImportOptions{APIKeys: true, Note: func(n tokens.ImportNote) { lines = append(lines, n.Line) }}
	file := columns + manyRows(202, 2) + "key0,other,1,CI,posts,\nkey7,other,2,CI,posts,\n"
	_, err := tokens.ImportInPasses(t.Context(), rig.New(t).Tokens, strings.NewReader(file), options)
	rig.Fails(t, err, "4 of 204 rows")
	slices.Sort(lines)
	rig.Equal(t, "bad lines", lines, "[202 203 204 205]")
}

// A batch that read a whole table would make an import's time grow with the square of its rows.
func TestAnImportReadsPostgreSQLsTablesByIndex(t *testing.T) {
	for analyzed, most := range map[bool]int{false: 4 * 3000, true: 1_500_000} {
		db := testenv.NewDB(t, "postgres")
		r := rig.Open(t, db, rig.Settings(db))
		if analyzed { // The first 1,000 rows are then looked for without an index, and no later ones.
			r.Issue()
			db.Exec("ANALYZE auth_identities, auth_identities_history")
		}
		orm, err := gorm.Open(db.Dialect(), &gorm.Config{Logger: logger.Discard})
		testenv.Must(t, err)
		pool, err := orm.DB()
		testenv.Must(t, err)
		defer pool.Close()
		var read int
		testenv.Must(t, orm.Transaction(func(tx *gorm.DB) error {
			_, err := r.TokensIn(tx).Admin().Import(t.Context(), strings.NewReader(columns+manyRows(3000, 1)), tokens.ImportOptions{})
			testenv.Must(t, err)
			return tx.Raw("SELECT SUM(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables").Scan(&read).Error
		}))
		if read < 3000 || read > most {
			t.Errorf("analyzed %t: %d rows were read", analyzed, read)
		}
	}
}

// BenchmarkImport has keys in no order, as real ones are, which costs an index the most.
func BenchmarkImport(b *testing.B) {
	const rows = 100_000
	file := []byte(columns)
	for i := range rows {
		file = fmt.Appendf(file, "%s,%s,%d,CI,posts,\n", rand.Text(), rand.Text()+rand.Text(), i/3)
	}
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		b.Run(driver, func(b *testing.B) {
			for b.Loop() {
				db := testenv.NewDB(b, driver)
				admin := rig.Open(b, db, rig.Settings(db)).Tokens.Admin()
				report, err := admin.Import(b.Context(), bytes.NewReader(file), tokens.ImportOptions{APIKeys: true})
				rig.Equal(b, "imported", []any{report.Imported, err}, []any{rows, nil})
			}
		})
	}
}

// A key of this length is cut in the log while it may be a secret that was sent in its place.
func TestRefusalsOfAnImportedKeyAreFoundByIt(t *testing.T) {
	const key = "0f8fad5b-d9cb-469f-a165-70867728950e"
	r := rig.New(t)
	file := strings.NewReader("key,secret,user_id,name\n" + key + ",a secret of another system,1,Old")
	_, err := r.Tokens.Admin().Import(t.Context(), file, tokens.ImportOptions{Scopes: []string{"posts"}})
	testenv.Must(t, err)
	url := rig.Serve(t, r.Echo()) + "/api/me"
	rig.Expect(t, rig.Request(t, url, "HMAC-SHA256 "+key+":"+rig.Hash("a guess", ""), ""), "401 invalid_token")
	request := rig.Request(t, url, "", "")
	testenv.Must(t, signature.Sign(request, key, "a guess", "a nonce", r.Clock.Now().Unix()))
	rig.Expect(t, request, "401 invalid_token")
	attempts, err := r.Tokens.Admin().ListAttempts(t.Context(), tokens.ListAttemptsOptions{Key: key})
	rig.Equal(t, "attempts", []any{len(attempts), err}, "[2 <nil>]")
}
