package batch

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestStopWinsOverATickThatIsDue(t *testing.T) {
	for range 50 { // select chooses at random
		synctest.Test(t, func(t *testing.T) {
			calls := 0
			l := StartLoop(time.Second, func() {
				calls++
				time.Sleep(time.Minute)
			})
			l.Wake()
			synctest.Wait()
			l.Wake()
			l.Stop()
			if calls != 1 {
				t.Errorf("%d calls, want the one that was under way", calls)
			}
		})
	}
}
