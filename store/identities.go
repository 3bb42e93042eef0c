package store

import (
	"cmp"
	"context"
	"database/sql"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// selectIdentities starts the queries that scanIdentities reads.
func (s *database) selectIdentities() string {
	return "SELECT " + s.identityColumns("") + " FROM " + s.tables.Identities
}

// identityColumns lists what an identityScanner reads. of is empty, or the table's alias and a dot.
func (s *database) identityColumns(of string) string {
	created := "CASE WHEN " + s.lacksDate("@created_at") + " THEN @updated_at ELSE @created_at END"
	columns := "@id, @type, @user_id, COALESCE(@name, ''), @secret, COALESCE(@secret2, ''), COALESCE(@extra, ''), " +
		s.dateText("@expires") + ", " + s.dateText("@last_used_at") + ", " + s.dateText(created)
	return strings.ReplaceAll(columns, "@", of)
}

// identities returns the rows that meet a condition, which may end in ORDER BY and LIMIT.
func (s *database) identities(ctx context.Context, where string, args ...any) ([]model.Identity, error) {
	rows, err := s.identitiesIn(s.db.WithContext(ctx), where, args...)
	if err != nil {
		return nil, err
	}
	return rows, s.readUses(ctx, rows)
}

func (s *database) identitiesIn(db *gorm.DB, where string, args ...any) ([]model.Identity, error) {
	return s.scanIdentities(db.Raw(s.selectIdentities()+" WHERE "+where, args...).Rows())
}

// tokensWithKeys returns the tokens that have these keys, as the table's collation compares them.
func (s *database) tokensWithKeys(db *gorm.DB, keys []string) ([]model.Identity, error) {
	return s.scanIdentities(s.amongKeys(db, s.selectIdentities()+" WHERE "+isToken+" AND secret", keys).Rows())
}

// amongKeys runs a query, which ends in an indexed column, for the rows that have one of the keys there.
// Given a long list, PostgreSQL reads all of a table that it takes for small, as it does one that an
// import is filling. So there each key is looked up by itself, and OFFSET keeps the planner from undoing that.
func (s *database) amongKeys(db *gorm.DB, query string, keys []string) *gorm.DB {
	if s.dialect != postgres || len(keys) == 1 {
		return db.Raw(query+" IN ?", keys)
	}
	return db.Raw("SELECT found.* FROM unnest(CAST(? AS text[])) AS wanted(k), "+
		"LATERAL ("+query+" = wanted.k OFFSET 0) AS found", arrayText(keys))
}

func (s *database) scanIdentities(rows *sql.Rows, err error) ([]model.Identity, error) {
	if err != nil {
		return nil, err
	}
	defer func() { _ = rows.Close() }()
	var found []model.Identity
	for scanner := s.newIdentityScanner(); rows.Next(); {
		row, err := scanner.scan(rows)
		if err != nil {
			return nil, err
		}
		found = append(found, row)
	}
	return found, rows.Err()
}

// identityScanner reads identityColumns, and any columns after them whose places are appended to into.
type identityScanner struct {
	*database
	row                        model.Identity
	expires, lastUsed, created string
	into                       []any
}

func (s *database) newIdentityScanner() *identityScanner {
	c := &identityScanner{database: s}
	c.into = []any{
		&c.row.ID, &c.row.Type, &c.row.UserID, &c.row.Name, &c.row.Key, &c.row.Sealed, &c.row.Extra,
		&c.expires, &c.lastUsed, &c.created,
	}
	return c
}

func (c *identityScanner) scan(rows *sql.Rows) (row model.Identity, err error) {
	if err := rows.Scan(c.into...); err != nil {
		return row, err
	}
	row = c.row
	// In a repeated hour, an expiry is never late and a use is never early.
	// A date that cannot be read counts against its token, and spoils no other.
	row.Expires, _, err = c.parseDate(c.expires)
	wouldMeanNever := row.Expires.IsZero() && !noDate(c.expires) // the first second of the year 1
	if err != nil || wouldMeanNever {
		row.Expires = time.Unix(0, 0).UTC()
	}
	_, row.LastUsed, _ = c.parseDate(c.lastUsed)
	_, row.Created, _ = c.parseDate(c.created)
	return row, nil
}

// insertIdentity writes a row that gets no history, inside a call of write.
func (s *database) insertIdentity(db *gorm.DB, owner any, row model.Identity) error {
	return db.Exec(s.insertIdentities(1), s.identityValues(owner, row)...).Error
}

// insertIdentities is the statement that takes the identityValues of so many rows.
func (s *database) insertIdentities(rows int) string {
	const columns = " (user_id, type, name, secret, secret2, expires, extra, created_at, updated_at) VALUES "
	return "INSERT INTO " + s.tables.Identities + columns + placeholders(rows, 9)
}

// identityValues has NULL for an empty name or extra.
func (s *database) identityValues(owner any, row model.Identity) []any {
	return []any{
		owner, row.Type, nullable(row.Name), row.Key, row.Sealed, s.date(row.Expires), nullable(row.Extra),
		s.date(row.Created), s.date(row.Created),
	}
}

func nullable(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// first returns the first row that passes an exact comparison, which a collation may not make.
func first(rows []model.Identity, err error, exact func(model.Identity) bool) (model.Identity, error) {
	for _, row := range rows {
		if exact(row) {
			return row, nil
		}
	}
	return model.Identity{}, cmp.Or(err, model.ErrNotFound)
}
