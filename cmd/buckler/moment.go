package main

import (
	"strings"
	"time"

	"github.com/buckler-auth/buckler/internal/units"
)

// moment is a flag that takes a date, or a duration from now. Its time is zero if it was not given.
type moment struct {
	time.Time
	span time.Duration // how far it is from now
	now  func() time.Time
	past bool
	text string
}

func (m *moment) String() string { return m.text }
func (m *moment) Type() string   { return "WHEN" }

func (m *moment) Set(text string) error {
	now, direction := m.now(), time.Duration(1)
	if m.past {
		direction = -1
	}
	m.text = text
	at, err := units.ParseDate(text)
	hasSeparators := strings.ContainsAny(strings.TrimLeft(text, "-"), "-/:")
	isDotted := strings.Count(text, ".") == 2 && !strings.ContainsAny(text, "dhms")
	meantAsDate := hasSeparators || isDotted
	switch {
	case err != nil && meantAsDate:
		return usageError{err}
	case err != nil:
		var d duration
		if err := d.Set(text); err != nil {
			return usagef("%w; or give a date, such as 2027-03-01", err)
		}
		m.Time, m.span = now.Add(direction*d.Duration), d.Duration
	case m.past && !at.Before(now):
		return usagef("%s is not in the past", at.Format(time.RFC3339))
	case !m.past && !at.After(now):
		return usagef("%s is not in the future; a date alone is the start of that day in UTC", at.Format(time.RFC3339))
	case at.Sub(now).Abs() == 1<<63-1:
		return usagef("it must be within 292 years of now")
	default:
		m.Time, m.span = at, at.Sub(now).Abs()
	}
	return nil
}
