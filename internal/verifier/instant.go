package verifier

import "time"

// instant is a time.Time in a third of the memory. It keeps to the monotonic clock, where the time has one.
type instant time.Duration

var epoch = time.Now()

func instantOf(t time.Time) instant { return instant(t.Sub(epoch)) }

// age is negative if the clock has been set back since i.
func (i instant) age(now time.Time) time.Duration { return time.Duration(instantOf(now) - i) }

// within reports whether i is less than limit from now, either way: a clock that is set back ends an entry too.
func (i instant) within(limit time.Duration, now time.Time) bool { return i.age(now).Abs() < limit }
