package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/optin"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens"
)

var databaseNames = map[string]string{"sqlite": "SQLite", "postgres": "PostgreSQL", "mysql": "MariaDB"}

// fillAttempts has the database multiply 1,000 seconds by 1,000 requests. Half are by key 0, and one by each other key.
func fillAttempts(d *devices) {
	const side = 1000
	dateType := "datetime"
	if d.Driver == "postgres" {
		dateType = "timestamp"
	}
	d.Exec("CREATE TABLE seed (token_key varchar(32), user_id varchar(8), date " + dateType + ")")
	began := time.Now().UTC().Add(-time.Hour)
	d.insert("seed", side, func(i int) string {
		key := max(0, i-side/2)
		return fmt.Sprintf("('%s', '%d', '%s')", keyOf(key), key, began.Add(time.Duration(i)*time.Second).Format(time.DateTime))
	})
	d.Exec(`INSERT INTO auth_token_logins (ip_address, id_type, identifier, user_id, date, success, token_key, method, path)
		SELECT '192.0.2.1', 'hmac_sha256', 'Bench', request.user_id, moment.date, 1, request.token_key, 'GET', '/api/me'
		FROM seed moment CROSS JOIN seed request`)
	if d.Driver == "postgres" {
		d.Exec("ANALYZE auth_token_logins")
	}
}

// BenchmarkAttemptsOfAKey reports the slowest of the ways to ask for a key's newest 100 attempts.
func BenchmarkAttemptsOfAKey(b *testing.B) {
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		b.Run(driver, func(b *testing.B) {
			d := newDevices(b, driver, false, 1)
			fillAttempts(d)
			admin := d.open(b, nil).Tokens.Admin()
			list := func(key int, user string, want int) func() cost {
				options := tokens.ListAttemptsOptions{Key: keyOf(key), UserID: user, Limit: 100}
				return func() cost {
					return measure(1, func(int) {
						found, err := admin.ListAttempts(b.Context(), options)
						if err != nil || len(found) != want {
							b.Fatalf("%+v: %d attempts, %v", options, len(found), err)
						}
					})
				}
			}
			var slowest cost
			for _, c := range compare(b, 5, list(0, "", 100), list(0, "0", 100), list(7, "", 100), list(7, "7", 100), list(9999, "", 0)) {
				slowest.ns = max(slowest.ns, c.ns)
			}
			b.ReportMetric(slowest.ns, "ns/op")
			row(databaseNames[driver]+": a key's attempts among 1,000,000", fmt.Sprintf("%.1f ms", slowest.ns/1e6), "", "", "100 ms")
		})
	}
}

// BenchmarkRecord times what attempts.record: all adds to a request, behind it.
func BenchmarkRecord(b *testing.B) {
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		b.Run(driver, func(b *testing.B) {
			rows := optin.Of(newDevices(b, driver, false, 1).open(b, nil)).Store.Tokens()
			attempts := make([]model.Attempt, 2000)
			costs := compare(b, 15, func() cost {
				for i := range attempts {
					attempts[i] = model.Attempt{
						Type: model.TypeToken, Identifier: "Bench", UserID: "100", Address: "192.0.2.1", UserAgent: "Bench/1.0",
						At: time.Now(), Success: true, Key: keyOf(0), Method: "GET", Path: "/api/me",
					}
				}
				return measure(1, func(int) { testenv.Must(b, rows.Record(b.Context(), attempts)) })
			})
			each := costs[0].ns / float64(len(attempts))
			b.ReportMetric(each, "ns/op")
			row(databaseNames[driver]+": an attempt written among 2,000", fmt.Sprintf("%.1f µs", each/1e3), "", "", "")
		})
	}
}
