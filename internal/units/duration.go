// Package units reads durations and sizes as people write them in settings and
// flags. Its errors never quote the input, which may be a misplaced secret.
package units

import (
	"errors"
	"time"
)

// ParseDuration reads 365d, 8760h, 1d12h, 1.5h, 250ms or a bare number of
// seconds. A day is 24 hours. There are no negative durations, and units are in
// lower case, so that 1M is taken for neither a month nor a minute.
func ParseDuration(s string) (time.Duration, error) {
	n, err := sum(s, durationUnit, time.Second.Nanoseconds())
	switch {
	case errors.Is(err, errOverflow):
		return 0, errors.New("longer than the limit of 106751d")
	case errors.Is(err, errFraction):
		return 0, errors.New("not a whole number of nanoseconds")
	case err != nil:
		return 0, errors.New("not a duration: write it as 365d, 1d12h, 15m, 30s, 250ms or a number of seconds")
	}
	return time.Duration(n), nil
}

func durationUnit(name string) int64 {
	switch name {
	case "d":
		return int64(24 * time.Hour)
	case "h":
		return int64(time.Hour)
	case "m":
		return int64(time.Minute)
	case "s":
		return int64(time.Second)
	case "ms":
		return int64(time.Millisecond)
	case "us", "µs":
		return int64(time.Microsecond)
	case "ns":
		return 1
	}
	return 0
}
