package store

import (
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// SQLite's primary result codes.
const (
	sqliteBusy       = 5
	sqliteConstraint = 19
)

// errorCode is a database's own name for an error. It is zero for an error that no database gave.
type errorCode struct {
	state  string // the SQLSTATE, from PostgreSQL or MySQL
	mysql  int
	sqlite int // the extended code, whose low byte is the primary one
}

// codeOf returns the code of the driver's error within err.
func codeOf(err error) errorCode {
	if err == nil {
		return errorCode{}
	}
	if code, found := driverCode(err); found {
		return code
	}
	return codeInText(err.Error())
}

// driverCode knows the drivers' errors by their methods and fields, since this package imports no driver.
func driverCode(err error) (code errorCode, found bool) {
	switch err := err.(type) { //nolint:errorlint // it walks the chain itself
	case nil:
		return code, false
	case interface{ SQLState() string }: // pgx and lib/pq
		return errorCode{state: err.SQLState()}, true
	case interface{ Code() int }: // SQLite in pure Go
		return errorCode{sqlite: err.Code()}, true
	case interface{ Unwrap() []error }:
		for _, part := range err.Unwrap() {
			if code, found := driverCode(part); found {
				return code, true
			}
		}
		return code, false
	}
	value := reflect.Indirect(reflect.ValueOf(err))
	if value.Kind() != reflect.Struct {
		return driverCode(errors.Unwrap(err))
	}
	if extended := value.FieldByName("ExtendedCode"); extended.CanInt() { // SQLite in C
		return errorCode{sqlite: int(extended.Int())}, true
	}
	if number := value.FieldByName("Number"); value.Type().Name() == "MySQLError" && number.CanUint() {
		code.mysql = int(number.Uint())
		if state := value.FieldByName("SQLState"); state.IsValid() {
			letters, _ := state.Interface().([5]byte)
			code.state = string(letters[:])
		}
		return code, true
	}
	return driverCode(errors.Unwrap(err))
}

var (
	mysqlErrorText    = regexp.MustCompile(`^Error (\d+)(?: \((\w{5})\))?:`)
	postgresErrorText = regexp.MustCompile(`\(SQLSTATE (\w{5})\)$`)
)

// codeInText serves an application's driver that passes on nothing but an error's text.
func codeInText(text string) errorCode {
	if match := mysqlErrorText.FindStringSubmatch(text); match != nil {
		number, _ := strconv.Atoi(match[1])
		return errorCode{mysql: number, state: match[2]}
	}
	if match := postgresErrorText.FindStringSubmatch(text); match != nil {
		return errorCode{state: match[1]}
	}
	if strings.Contains(text, "database is locked") {
		return errorCode{sqlite: sqliteBusy}
	}
	return errorCode{}
}

func (c errorCode) isMySQL(numbers ...int) bool { return slices.Contains(numbers, c.mysql) }

// hasState takes whole SQLSTATEs, or the two characters of a class.
func (c errorCode) hasState(states ...string) bool {
	return slices.ContainsFunc(states, func(state string) bool { return strings.HasPrefix(c.state, state) })
}

func (c errorCode) isSQLite(primary int) bool { return c.sqlite&0xff == primary }

// isDenied reports that the database user lacks a right to a table or a column.
func isDenied(err error) bool {
	code := codeOf(err)
	return code.isMySQL(1142, 1143) || code.hasState("42501")
}

// isMissingTable reports a table that does not exist. SQLite has no code for that.
func isMissingTable(err error) bool {
	code := codeOf(err)
	return code.isMySQL(1146) || code.hasState("42P01") || strings.Contains(err.Error(), "no such table")
}

// isDefinerError reports that MySQL lacks, has locked or denies the user who made a trigger.
// A denial means that only if the database user is known to have the rights for the statement itself.
func isDefinerError(err error) bool {
	return codeOf(err).isMySQL(1044, 1045, 1142, 1143, 1446, 1449, 3118)
}

// isReadOnly reports a replica's refusal to write.
func isReadOnly(err error) bool {
	code := codeOf(err)
	return code.isMySQL(1290, 1792, 1836) || code.hasState("25006")
}

// isLockError reports a busy SQLite, a deadlock or a failure to serialize. Each has rolled the transaction back.
func isLockError(err error) bool {
	code := codeOf(err)
	return code.isSQLite(sqliteBusy) || code.isMySQL(1020, 1213) || code.hasState("40001", "40P01")
}

// isEncodingError reports a character that a column's character set lacks.
func isEncodingError(err error) bool {
	code := codeOf(err)
	return code.isMySQL(1366, 3988) || code.hasState("22P05")
}

// unstorable reports an error from storing, or from comparing, text that a column cannot hold.
func unstorable(err error) bool {
	mixedCollations := codeOf(err).isMySQL(1267, 1270, 1271)
	return mixedCollations || isEncodingError(err)
}

// isRowError reports an error that a row's values caused: bad data (22), a constraint (23, 44),
// a trigger's refusal (45, P0) or a value too large for its index. MySQL gives some of these no state.
func isRowError(err error) bool {
	code := codeOf(err)
	return code.isSQLite(sqliteConstraint) ||
		code.hasState("22", "23", "44", "45", "P0", "54000") ||
		code.isMySQL(1265, 1267, 1300, 1366, 1526, 3819, 3854, 3988)
}
