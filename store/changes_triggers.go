package store

import (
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
		all = append(all, on("replaced", "BEFORE INSERT", "1", inTheWay), on("displaced", "BEFORE UPDATE", s.anyDiffers("id", "type", "secret"), inTheWay))
	case mysql: // each insert that can put back the first row: see firstRows
		all = append(all, on("restored", "BEFORE INSERT", "NEW.id <> 0", "NEW.id"), on("restarted", "AFTER INSERT", "NEW.id <= @@auto_increment_increment", "NEW.id"))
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
		all = append(all, on("replaced", "BEFORE INSERT", "1", inTheWay), on("displaced", "BEFORE UPDATE", s.anyDiffers("id", "email"), inTheWay))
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
	return map[string]string{sqlite: "1 + (random() & 1073741823)", postgres: "1 + floor(random() * 1073741824)", mysql: "1 + FLOOR(RAND() * 1073741824)"}[s.dialect]
}

// seedChanges adds a row that names nothing, after which every reader starts afresh.
func (s *database) seedChanges() string {
	return "INSERT INTO " + s.table(s.changeLogName()) + " (tag) VALUES (" + s.randomTag() + ")"
}

// createTrigger returns the statements that make or replace t. Except on SQLite,
// whose triggers cannot ask, a revocation still works if the log has been dropped.
func (s *database) createTrigger(t trigger, qualifiedLog string) []string {
	name, table, log := s.quote(t.name), s.quote(t.table), s.table(s.changeLogName())
	if s.dialect == postgres {
		log = qualifiedLog
	}
	// InnoDB takes INSERT ... SELECT for a bulk insert, and may lock the log's counter until the outer statement ends.
	source := "VALUES (%s, %s)"
	if s.dialect == sqlite {
		source = "SELECT %s, %s"
	}
	insert := fmt.Sprintf("INSERT INTO %s (tag, %s) "+source+";", log, t.column, s.randomTag(), t.ids)
	create := fmt.Sprintf("CREATE TRIGGER %s %s ON %s FOR EACH ROW ", name, t.event, table)
	switch s.dialect {
	case sqlite:
		return []string{"DROP TRIGGER IF EXISTS " + name, create + "WHEN " + t.when + " BEGIN " + insert + " END"}
	case mysql:
		return []string{"DROP TRIGGER IF EXISTS " + name,
			create + "BEGIN DECLARE CONTINUE HANDLER FOR 1146 BEGIN END; IF " + t.when + " THEN " + insert + " END IF; END"}
	}
	// The function has its maker's rights, so that whoever may revoke needs none on the log.
	// It holds the condition too: a column that a trigger names could not be widened.
	body := fmt.Sprintf("BEGIN IF %s THEN IF to_regclass(%s) IS NOT NULL THEN %s END IF; END IF; RETURN NULL; END", t.when, postgresText(log), insert)
	return []string{
		"CREATE OR REPLACE FUNCTION " + name + "() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS " + postgresText(body),
		"REVOKE ALL ON FUNCTION " + name + "() FROM PUBLIC",
		"DROP TRIGGER IF EXISTS " + name + " ON " + table,
		create + "EXECUTE FUNCTION " + name + "()",
		"ALTER TABLE " + table + " ENABLE ALWAYS TRIGGER " + name, // also under session_replication_role = replica
	}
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
	return s.createTable(s.changeLogName(), fmt.Sprintf(id, "tag bigint NOT NULL, token_id bigint, user_id varchar(255)"))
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
	if c.complete() {
		return nil, nil
	}
	var qualified string
	if s.dialect == postgres {
		if err := db.Raw("SELECT format('%I.%I', current_schema(), CAST(? AS text))", s.changeLogName()).Row().Scan(&qualified); err != nil {
			return nil, err
		}
	}
	// The seed also proves that the triggers, which run with this user's rights, will be able to write.
	statements := append(s.createChangeLog(), s.seedChanges())
	for _, t := range c.missing() {
		statements = append(statements, s.createTrigger(t, qualified)...)
	}
	return statements, nil
}
