package store_test

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/store"
)

// Anyone can ask to sign in, so where the collation allows it that must not read every account.
func TestAddressIsFoundByIndexOnMySQL(t *testing.T) {
	for collation, indexed := range map[string]bool{"utf8mb4_general_ci": true, "utf8mb4_bin": false} {
		db := testenv.NewShieldDB(t, "mysql")
		db.Exec("ALTER TABLE auth_identities CONVERT TO CHARACTER SET utf8mb4 COLLATE " + collation)
		var values []string
		for i := range 1000 {
			values = append(values, fmt.Sprintf("(1, 'email_password', 'Émile%d@example.com')", i))
		}
		db.Exec("INSERT INTO auth_identities (user_id, type, secret) VALUES " + strings.Join(values, ","))
		db.Exec("ANALYZE TABLE auth_identities")
		own := applications(t, db, &gorm.Config{}) // one connection, so one session's counter
		rows, err := store.Open(t.Context(), own, rig.ShieldSettings(t, db))
		testenv.Must(t, err)
		reads := func() (sum int) {
			var counters []struct{ Value string }
			testenv.Must(t, own.Raw("SHOW SESSION STATUS LIKE 'Handler_read%next'").Scan(&counters).Error)
			for _, counter := range counters {
				n, err := strconv.Atoi(counter.Value)
				testenv.Must(t, err)
				sum += n
			}
			return sum
		}
		before := reads()
		found, err := rows.Accounts().WithEmail(t.Context(), "émile7@example.com")
		rig.Equal(t, collation, []any{len(found), err, reads()-before < 100}, []any{1, nil, indexed})
		testenv.Must(t, rows.Close())
	}
}
