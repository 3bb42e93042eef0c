package store

import (
	"fmt"
	"strings"
	"time"
)

// Dates cross the driver as text. As time.Time, each driver would apply a zone of its own.

// dateText is the SQL that reads a date column as text, which is empty for NULL.
func (s *database) dateText(column string) string {
	switch s.dialect {
	case postgres:
		// to_char gives NULL for -infinity too, which as an expiry must not mean never.
		return "COALESCE(to_char(" + column + ", 'YYYY-MM-DD HH24:MI:SS'), " +
			"NULLIF(CAST(" + column + " AS text), 'infinity'), '')"
	case mysql:
		return "COALESCE(CAST(" + column + " AS CHAR), '')"
	}
	return "COALESCE(CAST(" + column + " AS TEXT), '')"
}

// date returns the SQL value of t, which is NULL for the zero time.
func (s *database) date(t time.Time) any {
	if t.IsZero() {
		return nil
	}
	return t.In(s.zone).Format(time.DateTime)
}

// noDate reports NULL, or MySQL's all-zero date.
func noDate(text string) bool { return text == "" || strings.HasPrefix(text, "0000-00-00") }

// lacksDate is noDate as a condition in SQL.
func (s *database) lacksDate(column string) string {
	if s.dialect == postgres {
		return column + " IS NULL"
	}
	return "SUBSTR(" + s.dateText(column) + ", 1, 10) IN ('', '0000-00-00')"
}

// parseDate returns both moments that text can mean. They differ in the hour
// that repeats when daylight saving ends, and are zero where there is no date.
func (s *database) parseDate(text string) (earlier, later time.Time, err error) {
	if noDate(text) {
		return earlier, later, nil
	}
	t, err := time.ParseInLocation(time.DateTime, text, s.zone)
	if err != nil {
		return earlier, later, fmt.Errorf("the date %.40q is not of the form YYYY-MM-DD HH:MM:SS", text)
	}
	earlier, later = t.UTC(), t.UTC()
	if s.zone == time.UTC {
		return earlier, later, nil
	}
	_, offset := t.Zone()
	for _, nearby := range []time.Duration{-24 * time.Hour, 24 * time.Hour} {
		_, otherOffset := t.Add(nearby).Zone()
		twin := t.Add(time.Duration(offset-otherOffset) * time.Second)
		if _, twinOffset := twin.Zone(); twinOffset != otherOffset {
			continue
		}
		if twin.Before(t) {
			earlier = twin.UTC()
		} else if twin.After(t) {
			later = twin.UTC()
		}
	}
	return earlier, later, nil
}
