package guard

import (
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/units"
)

// A request that read the clock before another opened the window finds more than its length left.
func TestNoWaitIsLongerThanTheWindow(t *testing.T) {
	var s quota
	s.set(units.Rate{Requests: 1, Window: time.Minute}, limit.Usage{Over: true, Left: time.Minute + time.Millisecond})
	if s.headers[1] != `"token";a=0;w=60` || s.retryAfter != 60 {
		t.Errorf("got %+v", s)
	}
}
