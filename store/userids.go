package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
)

// idKind is what a column of user ids holds. Shield's own migration makes
// integers, and applications change that.
type idKind int

const (
	integerIDs idKind = iota
	textIDs           // and whatever else the database compares with text
	uuidIDs           // PostgreSQL's uuid, which fails on other text
	binaryIDs
)

const uuidLength = 36

var (
	integerType = regexp.MustCompile(`^((tiny|small|medium|big)?int(eger|[248])?|numeric|decimal)\b`)
	uuidText    = regexp.MustCompile(`^(?i)[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$`)
	// numberText is what SQLite takes for a number, in a column that is not of text.
	numberText = regexp.MustCompile(`^\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*$`)
)

// idColumn describes a column of user ids. A width of 0 is no limit.
type idColumn struct {
	kind  idKind
	width int
}

// readIDColumns fills s.ids. An application may have changed the ids of some tables and not of others.
func (s *database) readIDColumns(ctx context.Context) (err error) {
	s.ids = map[string]idColumn{}
	for _, c := range []struct{ name, quoted, column string }{
		{s.names.Users, s.tables.Users, "id"},
		{s.names.Identities, s.tables.Identities, "user_id"},
		{s.names.TokenLogins, s.tables.TokenLogins, "user_id"},
		{s.names.Logins, s.tables.Logins, "user_id"},
	} {
		s.ids[c.quoted], err = s.readIDColumn(ctx, c.name, c.column)
		if err != nil {
			return fmt.Errorf("reading the columns of table %s: %w", c.name, err)
		}
	}
	return nil
}

// readIDColumn asks the catalog, since the database user may not be allowed to read a log.
// A column that it does not show counts as text, for which every id is looked up.
func (s *database) readIDColumn(ctx context.Context, table, column string) (idColumn, error) {
	query := "SELECT type, 0 FROM pragma_table_info(?) WHERE name = ? COLLATE NOCASE"
	switch s.dialect {
	case postgres:
		query = `SELECT format_type(COALESCE(NULLIF(t.typbasetype, 0), t.oid), NULL), GREATEST(a.atttypmod - 4, 0)
			FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
			WHERE a.attrelid = ` + s.regclass("$1") + " AND a.attname = $2"
	case mysql:
		query = `SELECT data_type, LEAST(COALESCE(character_maximum_length, 0), 65535) FROM information_schema.columns
			WHERE table_schema = DATABASE() AND table_name = ? AND column_name = ?`
	}
	var name string
	found := idColumn{kind: textIDs}
	err := s.pool.QueryRowContext(ctx, query, table, column).Scan(&name, &found.width)
	if err != nil && !errors.Is(err, sql.ErrNoRows) {
		return found, err
	}
	name = strings.ToLower(name)
	integerInSQLite := name == "" || strings.Contains(name, "int")
	switch {
	case integerType.MatchString(name), s.dialect == sqlite && integerInSQLite:
		found.kind = integerIDs
	case name == "uuid" && s.dialect == postgres:
		found.kind = uuidIDs
	case strings.HasSuffix(name, "binary"):
		found.kind = binaryIDs
	}
	return found, nil
}

// owner is ownerIn for the identities, and for the users that they refer to.
func (s *database) owner(userID string) (any, bool) { return s.ownerIn(s.tables.Identities, userID) }

// ownerIn returns the value that stands for a user in one of s.tables. It reports false
// only for an id that no row there can have: in an integer column MySQL would read "1abc" as 1.
func (s *database) ownerIn(table, userID string) (any, bool) {
	if !s.shield {
		return userID, model.ValidUserID(userID)
	}
	isText := userID != "" && model.ValidText(userID)
	switch s.ids[table].kind {
	case textIDs:
		return userID, isText
	case uuidIDs:
		return userID, uuidText.MatchString(userID)
	case binaryIDs:
		return userID, userID != ""
	}
	if id, err := strconv.ParseInt(userID, 10, 64); err == nil && strconv.FormatInt(id, 10) == userID {
		return s.integer(id), true
	}
	unsigned, err := strconv.ParseUint(userID, 10, 64)
	if err == nil && strconv.FormatUint(unsigned, 10) == userID && s.dialect == mysql {
		return unsigned, true
	}
	// SQLite keeps text in a column of any type.
	return userID, s.dialect == sqlite && isText && !numberText.MatchString(userID)
}

// newUserID returns a random UUID for a new user of Shield's, or "" where the database numbers them.
func (s *database) newUserID() (string, error) {
	switch column := s.ids[s.tables.Users]; {
	case column.kind == integerIDs:
		return "", nil
	case column.width > 0 && column.width < uuidLength:
		return "", fmt.Errorf("the ids of table %s are neither integers nor wide enough for a UUID, "+
			"so only PHP can add users: set accounts.registration to closed", s.names.Users)
	}
	var b [16]byte
	_, _ = rand.Read(b[:]) // never fails
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]), nil
}
