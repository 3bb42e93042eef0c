package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"gorm.io/gorm"

	"github.com/buckler-auth/buckler/internal/model"
)

// Uses are written by statements that commit by themselves and never wait for a row. A statement that waited
// would keep the rows that it has locked so far from being revoked, and so would the open transaction of a
// process that is frozen.

// touch moves a date column forward, and never back, in some rows of a table.
type touch[ID cmp.Ordered] struct {
	table, column string
	rows          map[ID]touchValues
	counted       bool // the columns uses and last_address are written too
}

type touchValues struct {
	date, address string
	count         int64
}

func (s tokenRows) Touch(ctx context.Context, uses []model.Use) error {
	counted, err := s.countsUses(ctx)
	if err != nil {
		return err
	}
	tokens := touch[int64]{table: s.tables.Identities, column: "last_used_at", counted: counted}
	tokens.rows = make(map[int64]touchValues, len(uses))
	dates := map[int64]string{}
	for _, use := range uses {
		if dates[use.At] == "" {
			dates[use.At] = s.date(time.Unix(use.At, 0)).(string)
		}
		tokens.rows[use.ID] = touchValues{date: dates[use.At], address: short.fit(use.Address), count: use.Count}
	}
	locked, err := tokens.write(ctx, s.database)
	if err != nil {
		return err
	}
	if s.shield && s.markActive {
		// Shield's tables count nothing, so a use may be written again for its owner's sake.
		ofLockedOwners, err := s.touchOwners(ctx, uses, dates)
		if err != nil {
			return err
		}
		locked = append(locked, ofLockedOwners...)
	}
	if len(locked) > 0 {
		return &model.LockedError{IDs: locked}
	}
	return nil
}

// touchOwners sets Shield's last_active, and returns the tokens whose owner's row was locked.
func (s tokenRows) touchOwners(ctx context.Context, uses []model.Use, dates map[int64]string) ([]int64, error) {
	owners := touch[string]{table: s.tables.Users, column: "last_active", rows: map[string]touchValues{}}
	latest := map[string]int64{}
	for _, use := range uses {
		if use.At >= latest[use.UserID] {
			latest[use.UserID] = use.At
			owners.rows[use.UserID] = touchValues{date: dates[use.At]}
		}
	}
	locked, err := owners.write(ctx, s.database)
	var tokens []int64
	for _, use := range uses {
		if slices.Contains(locked, use.UserID) {
			tokens = append(tokens, use.ID)
		}
	}
	return tokens, err
}

// write updates batchRows rows with each statement, and returns those that another transaction has locked.
func (t touch[ID]) write(ctx context.Context, s *database) (locked []ID, err error) {
	write := t.writeSQLite
	switch s.dialect {
	case postgres:
		write = t.writePostgres
	case mysql:
		write = t.writeMySQL
	}
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(t.rows)), batchRows) {
		var skipped []ID
		if err := s.giveWay(ctx); err != nil {
			return nil, err
		}
		err := s.write(ctx, func(db *gorm.DB) (err error) {
			skipped, err = write(db, ids)
			return err
		})
		if err != nil {
			return nil, err
		}
		locked = append(locked, skipped...)
	}
	return locked, nil
}

// writeSQLite skips nothing: SQLite has one lock, and a statement that waits for it holds no other.
func (t touch[ID]) writeSQLite(db *gorm.DB, ids []ID) ([]ID, error) {
	var args []any
	assignments := t.assignments(ids, &args)
	return nil, db.Exec("UPDATE "+t.table+" SET "+assignments+" WHERE id IN "+inList(ids, &args), args...).Error
}

// writePostgres has one text for any ids, since PostgreSQL's driver keeps each text as a prepared statement.
// COALESCE gives the first array the type of the ids, whatever that is.
func (t touch[ID]) writePostgres(db *gorm.DB, ids []ID) (locked []ID, err error) {
	var texts, dates, counts, addresses []string
	for _, id := range ids {
		values := t.rows[id]
		texts = append(texts, fmt.Sprint(id))
		dates = append(dates, values.date)
		counts = append(counts, fmt.Sprint(values.count))
		addresses = append(addresses, values.address)
	}
	counting := ""
	if t.counted {
		counting = ", uses = COALESCE(t.uses, 0) + free.count, " +
			"last_address = CASE WHEN t.last_used_at > free.at OR free.address = '' " +
			"THEN t.last_address ELSE free.address END"
	}
	statement := fmt.Sprintf(`WITH given AS (
			SELECT * FROM unnest(COALESCE(?, ARRAY(SELECT id FROM %[1]s WHERE false)),
				CAST(? AS timestamp[]), CAST(? AS bigint[]), CAST(? AS text[]))
				WITH ORDINALITY v (id, at, count, address, place)
		), free AS (
			SELECT given.* FROM given JOIN %[1]s t ON t.id = given.id FOR NO KEY UPDATE OF t SKIP LOCKED
		), written AS (
			UPDATE %[1]s t SET %[2]s = GREATEST(t.%[2]s, free.at)%[3]s FROM free WHERE t.id = free.id
		)
		SELECT place FROM (SELECT id, place FROM given EXCEPT SELECT id, place FROM free) others
		WHERE EXISTS (SELECT FROM %[1]s t WHERE t.id = others.id)`, t.table, t.column, counting)
	var places []int
	args := []any{arrayText(texts), arrayText(dates), arrayText(counts), arrayText(addresses)}
	err = db.Raw(statement, args...).Scan(&places).Error
	for _, place := range places {
		locked = append(locked, ids[place-1])
	}
	return locked, err
}

// MySQL and MariaDB each read their own of these comments, from the version that has the clause.
const (
	mysqlNoWait     = " FOR UPDATE /*!80001 NOWAIT */ /*M!100300 NOWAIT */"
	mysqlSkipLocked = " FOR UPDATE /*!80001 SKIP LOCKED */ /*M!100600 SKIP LOCKED */"
)

// writeMySQL writes all the rows or none, since an UPDATE there can neither skip rows nor return them.
// If one is locked, it asks which, and writes the others.
func (t touch[ID]) writeMySQL(db *gorm.DB, ids []ID) (locked []ID, err error) {
	err = t.updateUnlessLocked(db, ids)
	if !isRowLocked(err) {
		return nil, err
	}
	var existing, unlocked []ID
	var args []any
	query := t.selectIDs(ids, &args)
	if err := db.Raw(query, args...).Scan(&existing).Error; err != nil {
		return nil, err
	}
	if err := db.Raw(query+mysqlSkipLocked, args...).Scan(&unlocked).Error; err != nil {
		return nil, err
	}
	var free []ID
	for _, id := range ids {
		if slices.Contains(existing, id) && !slices.Contains(unlocked, id) {
			locked = append(locked, id)
		} else {
			free = append(free, id)
		}
	}
	if len(free) == 0 {
		return locked, nil
	}
	err = t.updateUnlessLocked(db, free)
	if isRowLocked(err) { // Yet another row has been locked meanwhile.
		return ids, nil
	}
	return locked, err
}

// updateUnlessLocked has a subquery take the locks, since only a SELECT can be told not to wait.
// LIMIT and STRAIGHT_JOIN make the subquery run first.
func (t touch[ID]) updateUnlessLocked(db *gorm.DB, ids []ID) error {
	var args []any
	lock := fmt.Sprintf("%s LIMIT %d%s", t.selectIDs(ids, &args), len(ids), mysqlNoWait)
	statement := "UPDATE (" + lock + ") free STRAIGHT_JOIN " + t.table + " FORCE INDEX (PRIMARY) ON id = free_id SET "
	statement += t.assignments(ids, &args)
	return db.Exec(statement, args...).Error
}

// selectIDs must read no other rows, since it locks all that it reads. The planner would scan the whole of
// a small table, or of an index that has all the columns: so the index is forced, and a column outside it is read.
func (t touch[ID]) selectIDs(ids []ID, args *[]any) string {
	return fmt.Sprintf("SELECT id AS free_id FROM %s FORCE INDEX (PRIMARY) WHERE id IN %s AND %[3]s <=> %[3]s",
		t.table, inList(ids, args), t.column)
}

// isRowLocked reports MySQL's and MariaDB's answers to NOWAIT.
func isRowLocked(err error) bool { return codeOf(err).isMySQL(1205, 3572) }

// assignments is the SET clause for MySQL and SQLite. It has the same effect in whichever order its parts apply.
func (t touch[ID]) assignments(ids []ID, args *[]any) string {
	date := func() string { return t.caseOf(ids, args, func(v touchValues) any { return v.date }) }
	clause := fmt.Sprintf("%[1]s = CASE WHEN %[1]s > %[2]s THEN %[1]s ELSE %[3]s END", t.column, date(), date())
	if !t.counted {
		return clause
	}
	clause += ", uses = COALESCE(uses, 0) + " + t.caseOf(ids, args, func(v touchValues) any { return v.count })
	clause += ", last_address = CASE WHEN last_used_at > " + date() + " THEN last_address ELSE "
	address := t.caseOf(ids, args, func(v touchValues) any { return nullable(v.address) })
	return clause + "COALESCE(" + address + ", last_address) END"
}

// caseOf returns SQL for each row's own value, and adds its parameters to args. Rows with one value share a branch.
func (t touch[ID]) caseOf(ids []ID, args *[]any, value func(touchValues) any) string {
	var values []any
	having := map[any][]ID{}
	for _, id := range ids {
		v := value(t.rows[id])
		if having[v] == nil {
			values = append(values, v)
		}
		having[v] = append(having[v], id)
	}
	if len(values) == 1 {
		*args = append(*args, values[0])
		return "?"
	}
	var text strings.Builder
	for _, v := range values {
		text.WriteString(" WHEN id IN " + inList(having[v], args) + " THEN ?")
		*args = append(*args, v)
	}
	return "CASE" + text.String() + " END"
}

// inList writes numbers out, which costs less than binding them, and adds text to args.
func inList[ID cmp.Ordered](ids []ID, args *[]any) string {
	numbers, ok := any(ids).([]int64)
	if !ok {
		*args = append(*args, ids)
		return "?"
	}
	list := []byte{'('}
	for _, n := range numbers {
		list = fmt.Appendf(list, "%d,", n)
	}
	return string(list[:len(list)-1]) + ")"
}
