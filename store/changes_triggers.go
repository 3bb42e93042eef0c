package store

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"gorm.io/gorm"
)

// trigger notes one kind of change in the log.
type trigger struct {
	name, table string
	event       string // such as AFTER UPDATE
	when        string // the condition
	column      string // of the log
	ids         string // what goes into that column: an expression, and on SQLite perhaps a FROM
}

func (s *database) changeLogName() string { return nameAfter(s.names.Identities, "changes") }

// tokenTriggers note all that can end or narrow a token. A last use that moves forward cannot.
func (s *database) tokenTriggers() []trigger {
	const idleSince = "COALESCE(%[1]s.last_used_at, %[1]s.created_at, %[1]s.updated_at)"
	before, after := fmt.Sprintf(idleSince, "OLD"), fmt.Sprintf(idleSince, "NEW")
	changed := s.anyDiffers("id", "type", "user_id", "name", "secret", "secret2", "extra", "expires", "created_at") +
		" OR " + after + " < " + before + " OR " + after + " IS NULL"
	if s.dialect == sqlite {
		changed += " OR datetime(" + after + ") IS NOT " + after // any text fits the column
	}
	on := s.triggerOn(s.names.Identities, "token_id")
	all := []trigger{
		on("updated", "AFTER UPDATE", "OLD."+isToken+" AND ("+changed+")", "OLD.id"),
		on("deleted", "AFTER DELETE", "OLD."+isToken, "OLD.id"),
	}
	switch s.dialect {
	case sqlite: // OR REPLACE deletes the rows in its way without a trigger
		inTheWay := "id FROM " + s.tables.Identities + " WHERE id = NEW.id OR type = NEW.type AND secret = NEW.secret"
		all = append(all,
			on("replaced", "BEFORE INSERT", "1", inTheWay),
			on("displaced", "BEFORE UPDATE", s.anyDiffers("id", "type", "secret"), inTheWay))
	case mysql: // each insert that can put back the first row: see firstRows
		all = append(all,
			on("restored", "BEFORE INSERT", "NEW.id <> 0", "NEW.id"),
			on("restarted", "AFTER INSERT", "NEW.id <= @@auto_increment_increment", "NEW.id"))
	}
	return all
}

func (s *database) accountTriggers() []trigger {
	on := s.triggerOn(s.names.Accounts, "user_id")
	all := []trigger{
		on("updated", "AFTER UPDATE", s.anyDiffers("id", "status", "active", "deleted_at"), "OLD.id"),
		on("deleted", "AFTER DELETE", "1 = 1", "OLD.id"),
	}
	switch s.dialect {
	case sqlite:
		inTheWay := "id FROM " + s.tables.Accounts + " WHERE id = NEW.id OR email = NEW.email"
		all = append(all,
			on("replaced", "BEFORE INSERT", "1", inTheWay),
			on("displaced", "BEFORE UPDATE", s.anyDiffers("id", "email"), inTheWay))
	case mysql:
		all = append(all, on("restored", "AFTER INSERT", "1", "NEW.id"))
	}
	return all
}

func (s *database) triggerOn(table, column string) func(suffix, event, when, ids string) trigger {
	return func(suffix, event, when, ids string) trigger {
		return trigger{name: nameAfter(table, suffix), table: table, event: event, when: when, column: column, ids: ids}
	}
}

// anyDiffers is the condition that an update changed one of these columns, by as little as a trailing space.
func (s *database) anyDiffers(columns ...string) string {
	form := map[string]string{
		sqlite:   "OLD.%[1]s IS NOT NEW.%[1]s",
		postgres: "OLD.%[1]s IS DISTINCT FROM NEW.%[1]s",
		mysql:    "NOT (CAST(OLD.%[1]s AS BINARY) <=> CAST(NEW.%[1]s AS BINARY))",
	}[s.dialect]
	conditions := make([]string, len(columns))
	for i, column := range columns {
		conditions[i] = fmt.Sprintf(form, column)
	}
	return strings.Join(conditions, " OR ")
}

// randomTag is SQL for a number from 1 to 2³⁰.
func (s *database) randomTag() string {
	switch s.dialect {
	case postgres:
		return "1 + floor(random() * 1073741824)"
	case mysql:
		return "1 + FLOOR(RAND() * 1073741824)"
	}
	return "1 + (random() & 1073741823)"
}

// seedChanges adds a row that names nothing, after which every reader starts afresh.
func (s *database) seedChanges() string {
	return "INSERT INTO " + s.table(s.changeLogName()) + " (tag) VALUES (" + s.randomTag() + ")"
}

func (s *database) dropTrigger(t trigger) string {
	if s.dialect == postgres {
		return "DROP TRIGGER IF EXISTS " + s.quote(t.name) + " ON " + s.table(t.table)
	}
	return "DROP TRIGGER IF EXISTS " + s.quote(t.name)
}

// startTrigger begins the statement that makes t.
func (s *database) startTrigger(t trigger) string {
	return fmt.Sprintf("CREATE TRIGGER %s %s ON %s FOR EACH ROW ", s.quote(t.name), t.event, s.table(t.table))
}

// noteChange is the statement with which t writes to the log.
func (s *database) noteChange(t trigger, log string) string {
	// InnoDB takes INSERT ... SELECT for a bulk insert, and may lock the log's counter until the outer statement ends.
	source := "VALUES (%s, %s)"
	if s.dialect == sqlite {
		source = "SELECT %s, %s"
	}
	return fmt.Sprintf("INSERT INTO %s (tag, %s) "+source+";", log, t.column, s.randomTag(), t.ids)
}

// planTrigger returns the statements that make or replace t. Except on SQLite,
// whose triggers cannot ask, a revocation still works if the log has been dropped.
func (s *database) planTrigger(db *gorm.DB, t trigger) ([]string, error) {
	note := s.noteChange(t, s.table(s.changeLogName()))
	switch s.dialect {
	case sqlite:
		return []string{s.dropTrigger(t), s.startTrigger(t) + "WHEN " + t.when + " BEGIN " + note + " END"}, nil
	case mysql:
		const ignoreMissingTable = "DECLARE CONTINUE HANDLER FOR 1146 BEGIN END;"
		body := fmt.Sprintf("BEGIN %s IF %s THEN %s END IF; END", ignoreMissingTable, t.when, note)
		return []string{s.dropTrigger(t), s.startTrigger(t) + body}, nil
	}
	return s.planPostgresTrigger(db, t)
}

// planPostgresTrigger makes a function with its maker's rights, so that whoever may revoke needs none on
// the log. The function holds the condition too: a column that a trigger names could not be widened.
func (s *database) planPostgresTrigger(db *gorm.DB, t trigger) ([]string, error) {
	log, name, err := s.postgresNames(db, t)
	if err != nil {
		return nil, err
	}
	function := s.table(name) + "()"
	body := fmt.Sprintf("BEGIN IF %s THEN IF to_regclass(%s) IS NOT NULL THEN %s END IF; END IF; RETURN NULL; END",
		t.when, postgresText(log), s.noteChange(t, log))
	const traits = " RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS "
	return []string{
		"CREATE OR REPLACE FUNCTION " + function + traits + postgresText(body),
		"ALTER FUNCTION " + function + " OWNER TO CURRENT_USER", // a function that is replaced keeps its owner
		"REVOKE ALL ON FUNCTION " + function + " FROM PUBLIC",
		s.dropTrigger(t),
		s.startTrigger(t) + "EXECUTE FUNCTION " + function,
		// Then it runs under session_replication_role = replica too.
		"ALTER TABLE " + s.table(t.table) + " ENABLE ALWAYS TRIGGER " + s.quote(t.name),
	}, nil
}

// postgresNames returns the log's name with its schema, and that of t's function. The function is named
// as t is. If the tables' former owner has one of that name, it ends in this user's id.
func (s *database) postgresNames(db *gorm.DB, t trigger) (log, function string, err error) {
	const query = `SELECT format('%I.%I', place, $2::text),
			(SELECT oid::text FROM pg_roles WHERE rolname = current_user),
			EXISTS (SELECT 1 FROM pg_proc p JOIN pg_namespace n ON n.oid = p.pronamespace
				WHERE nspname = place AND proname = $3 AND NOT pg_has_role(proowner, 'USAGE'))
		FROM COALESCE(NULLIF($1::text, ''), current_schema()::text) AS place WHERE place IS NOT NULL`
	var user string
	var taken bool
	row := db.Statement.ConnPool.QueryRowContext(db.Statement.Context, query, s.schema, s.changeLogName(), t.name)
	err = row.Scan(&log, &user, &taken)
	if errors.Is(err, sql.ErrNoRows) {
		return "", "", errors.New("the search_path names no schema that exists")
	}
	if taken {
		return log, nameAfter(t.name, user), err
	}
	return log, t.name, err
}

func postgresText(text string) string {
	return "E'" + strings.NewReplacer(`'`, `''`, `\`, `\\`).Replace(text) + "'"
}

func (s *database) createChangeLog() []string {
	id := "id {serial}, %s"
	if s.dialect == postgres {
		// A logical replica gets the primary's rows beside its own triggers', and no clash of ids may stop it.
		id = "id bigint GENERATED BY DEFAULT AS IDENTITY, %s, PRIMARY KEY (id, tag)"
	}
	columns := fmt.Sprintf(id, "tag bigint NOT NULL, token_id bigint, user_id varchar(255)")
	return s.createTable(s.changeLogName(), columns)
}

// planChangeLog returns the statements for what is missing of the log and its triggers.
// With accounts, that includes the triggers of a table of accounts that is still to be made.
func (s *database) planChangeLog(db *gorm.DB, accounts bool) ([]string, error) {
	c, err := s.readCatalog(db)
	if err != nil {
		return nil, err
	}
	if accounts {
		c.versions[strings.ToLower(s.names.Accounts)] = ""
	}
	broken, err := s.brokenTriggers(db) // a script is planned before planRepair has run
	if err != nil {
		return nil, err
	}
	for _, t := range broken {
		delete(c.versions, strings.ToLower(t.name))
	}
	if c.complete() {
		return nil, nil
	}
	var statements []string
	if !c.has(s.changeLogName()) { // even IF NOT EXISTS asks for the right to create
		statements = s.createChangeLog()
	}
	// The seed also proves that the triggers, which run with this user's rights, will be able to write.
	statements = append(statements, s.seedChanges())
	for _, t := range c.missing() {
		more, err := s.planTrigger(db, t)
		if err != nil {
			return nil, err
		}
		statements = append(statements, more...)
	}
	return statements, nil
}
