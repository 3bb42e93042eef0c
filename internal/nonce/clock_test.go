package nonce

import (
	"bytes"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestStartedAnHourFast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		c := &clock{at(3600)}
		m := NewMemory(c.now).WithLog(slog.New(slog.NewTextHandler(&log, nil)))
		time.Sleep(100 * time.Second)
		for _, step := range []struct {
			name         string
			now, created int
			nonce        string
			want         error
		}{
			{"by the fast clock", 3600, 3600, "a", nil},
			{"by the fast clock, once the first is forgotten", 3700, 3700, "b", nil},
			{"corrected", 100, 100, "c", nil},
			{"replayed", 100, 100, "c", ErrUsed},
			{"from before the true start", 100, -1, "d", ErrTooOld},
			{"half an hour on", 1900, 1900, "e", nil},
			{"what an earlier process may have just accepted", 3600, 3590, "f", ErrClock},
			{"forgotten under the fast clock", 3600, 3600, "a", ErrClock},
			{"remembered from the fast clock", 3700, 3700, "b", ErrUsed},
			{"new in the repeated time", 3700, 3700, "g", nil},
		} {
			c.Time = at(step.now)
			if err := m.Spend(t.Context(), Nonce{"1", "key", step.nonce, at(step.created), at(step.created + 60)}); !errors.Is(err, step.want) {
				t.Errorf("%s: got %v, want %v", step.name, err, step.want)
			}
		}
		if text := log.String(); strings.Count(text, "clock was set back") != 1 || !strings.Contains(text, "by=1h0m0s") {
			t.Errorf("the log is %s", text)
		}
	})
}

func TestACorrectedClockStillRefusesWhatIsOlderThanTheProcess(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := &clock{at(3600)}
		m := NewMemory(c.now).WithLog(slog.New(slog.DiscardHandler))
		time.Sleep(10 * time.Second)
		c.Time = at(10)
		for created, want := range map[int]error{-1: ErrTooOld, 0: nil} {
			if err := m.Spend(t.Context(), Nonce{"1", "key", at(created).String(), at(created), at(created + 60)}); !errors.Is(err, want) {
				t.Errorf("created at %d: got %v, want %v", created, err, want)
			}
		}
	})
}

func TestClockThatWasFastForAWhile(t *testing.T) {
	c := newClock()
	m := NewMemory(c.now)
	for _, second := range []int{0, 100, 3700, 3800, 3900, 400, 500} {
		c.Time = at(second)
		if err := m.Spend(t.Context(), Nonce{"1", "key", c.String(), c.Time, at(second + 60)}); err != nil {
			t.Errorf("at %d: %v", second, err)
		}
	}
}

func TestSpansLoseNoSecond(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		var s spans
		for i := range int64(maxSpans - 5) {
			s = s.with(span{i * 1000, i * 1000})
		}
		seconds := rapid.SliceOfN(rapid.Int64Range(-5000, 2_000_000), 30, 30).Draw(t, "seconds")
		for _, second := range seconds {
			s = s.with(span{second, second})
		}
		for _, second := range append(seconds, 0, 1000, 2000) {
			if !s.has(second) || len(s) > maxSpans {
				t.Fatalf("second %d, in %d spans", second, len(s))
			}
		}
	})
}
