package limit

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/units"
)

var oneAMinute = units.Rate{Requests: 1, Window: time.Minute}

func TestRatesAreExactForManyTokensAndForgetEndedWindows(t *testing.T) {
	testenv.Slow(t)
	const tokens = 2 * Capacity
	clock := testenv.NewClock()
	r := NewRates(nil, clock.Now, nil)
	for round := range 4 {
		for _, over := range []bool{false, true} {
			for i := range tokens {
				if got := r.Take(t.Context(), strconv.Itoa(round*tokens+i), oneAMinute, clock.Now()); got != (Usage{Over: over, Left: time.Minute}) {
					t.Fatalf("token %d: got %+v", i, got)
				}
			}
		}
		clock.Advance(time.Minute)
	}
	held := 0
	for i := range r.shards {
		held += len(r.shards[i].windows)
	}
	if held > 2*tokens {
		t.Errorf("%d windows are held for %d open ones", held, tokens)
	}
}

type failing struct {
	calls int
}

func (f *failing) Take(context.Context, string, units.Rate) (Usage, error) {
	f.calls++
	return Usage{}, errors.New("down")
}

func TestASharedCountThatIsDownIsTriedOnceASecond(t *testing.T) {
	clock, shared := testenv.NewClock(), &failing{}
	r := NewRates(shared, clock.Now, slog.New(slog.DiscardHandler))
	for range 30 {
		r.Take(t.Context(), "key", oneAMinute, clock.Now())
		clock.Advance(100 * time.Millisecond)
	}
	if shared.calls != 3 {
		t.Errorf("it was tried %d times in 3 seconds", shared.calls)
	}
}

// scripted gives its answers in order, and is then down.
type scripted struct {
	answers []Usage
}

func (s *scripted) Take(context.Context, string, units.Rate) (Usage, error) {
	if len(s.answers) == 0 {
		return Usage{}, errors.New("down")
	}
	next := s.answers[0]
	s.answers = s.answers[1:]
	return next, nil
}

func TestALateAnswerDoesNotLowerTheCountThatAnOutageStartsFrom(t *testing.T) {
	clock, rate := testenv.NewClock(), units.Rate{Requests: 5, Window: time.Minute}
	r := NewRates(&scripted{answers: []Usage{{Left: time.Minute}, {Available: 3, Left: time.Minute}}}, clock.Now, slog.New(slog.DiscardHandler))
	for i, over := range []bool{false, false, true} {
		if got := r.Take(t.Context(), "key", rate, clock.Now()); got.Over != over {
			t.Errorf("request %d: got %+v", i+1, got)
		}
	}
}
