package units

import (
	"errors"
	"strconv"
	"strings"
	"time"
)

const (
	maxRequests = 1_000_000_000
	maxWindow   = 366 * day
)

// Rate is a number of requests in a window of whole seconds. The zero Rate is no limit.
type Rate struct {
	Requests int
	Window   time.Duration
}

// ParseRate reads 100/1m, 100/minute or 5000/1d. The empty text is the zero Rate.
func ParseRate(s string) (Rate, error) {
	if s == "" {
		return Rate{}, nil
	}
	count, per, _ := strings.Cut(s, "/")
	per = strings.TrimSpace(per)
	if durationUnit(per) != 0 {
		per = "1" + per
	}
	requests, badCount := strconv.ParseUint(strings.TrimSpace(count), 10, 64)
	window, badWindow := ParseDuration(per)
	switch {
	case badCount != nil || badWindow != nil:
		return Rate{}, errors.New("not a rate: write the requests and their window, as in 10/1s, 100/1m or 5000/1d")
	case requests < 1 || requests > maxRequests:
		return Rate{}, errors.New("not a rate of 1 to 1000000000 requests")
	case window < time.Second || window > maxWindow || window%time.Second != 0:
		return Rate{}, errors.New("not a rate with a window of whole seconds, from 1s to 366d")
	}
	return Rate{int(requests), window}, nil
}

// String writes the window in its largest whole unit. The zero Rate is the empty text.
func (r Rate) String() string {
	if r == (Rate{}) {
		return ""
	}
	unit := "s"
	for _, larger := range []string{"m", "h", "d"} {
		if int64(r.Window)%durationUnit(larger) == 0 {
			unit = larger
		}
	}
	return strconv.Itoa(r.Requests) + "/" + strconv.FormatInt(int64(r.Window)/durationUnit(unit), 10) + unit
}
