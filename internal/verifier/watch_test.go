package verifier

import (
	"context"
	"errors"
	"log/slog"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/keyring"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// loggedRows is slowRows with a change log.
type loggedRows struct {
	slowRows
	reply         atomic.Pointer[func() (model.Changes, error)]
	asked, tidied atomic.Int64
}

func (l *loggedRows) Changes() model.ChangeLog { return l }

func (l *loggedRows) Next(context.Context) (model.Changes, error) {
	l.asked.Add(1)
	if reply := l.reply.Load(); reply != nil {
		return (*reply)()
	}
	return model.Changes{}, nil
}

func (l *loggedRows) Prune(context.Context) error { l.tidied.Add(1); return nil }

func (l *loggedRows) answer(reply func() (model.Changes, error)) { l.reply.Store(&reply) }

func (l *loggedRows) answerOnce(news model.Changes, err error) {
	l.answer(func() (model.Changes, error) { l.reply.Store(nil); return news, err })
}

func anyOwner(context.Context, string) error { return nil }

// logged runs test on synthetic time, with a TTL of a second and a token that has been in use for a minute.
func logged(t *testing.T, owners CheckOwner, test func(t *testing.T, v *Verifier, rows *loggedRows)) {
	synctest.Test(t, func(t *testing.T) {
		ring, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{{Name: "k1", Key: "test"}}})
		testenv.Must(t, err)
		sealed, err := ring.Seal([]byte("secret"))
		testenv.Must(t, err)
		rows := &loggedRows{}
		rows.row.Store(&model.Identity{ID: 1, Key: "key", UserID: "1", Sealed: sealed, Created: time.Now()})
		v := New(rows, keyring.New(ring), model.TokenRules{UnusedLifetime: time.Hour, CacheTTL: time.Second}, owners, time.Now, slog.New(slog.DiscardHandler))
		defer func() { testenv.Must(t, v.Close()) }()
		testenv.Must(t, traffic(t, v, time.Minute))
		test(t, v, rows)
	})
}

// traffic sends ten requests a second, and returns the answer to the last, at the end of the time.
func traffic(t *testing.T, v *Verifier, lasting time.Duration) (err error) {
	for range lasting / (100 * time.Millisecond) {
		time.Sleep(100 * time.Millisecond)
		err = request(t.Context(), v, "key")
		synctest.Wait()
	}
	return err
}

// others keeps the log in use with requests for another key, so that no gap in it makes the token be read again.
func others(t *testing.T, v *Verifier, lasting time.Duration) {
	for range lasting / (100 * time.Millisecond) {
		time.Sleep(100 * time.Millisecond)
		_ = request(t.Context(), v, "other")
		synctest.Wait()
	}
}

// expectFind checks what Find alone says of the token and its owner, since Admit would make up for some mistakes.
func expectFind(t *testing.T, v *Verifier, when string, want error) {
	t.Helper()
	entry, _, err := v.Find(t.Context(), "key", time.Now())
	if err == nil {
		err = entry.refusal
	}
	if !errors.Is(err, want) {
		t.Errorf("%s: got %v, want %v", when, err, want)
	}
}

func TestReadsDoNotGrowWithTraffic(t *testing.T) {
	logged(t, nil, func(t *testing.T, v *Verifier, rows *loggedRows) {
		rows.answerOnce(model.Changes{NeedsPruning: true}, nil)
		testenv.Must(t, traffic(t, v, time.Minute))
		time.Sleep(time.Hour)
		if rows.queries.Load() != 1 || rows.asked.Load() != 241 || rows.tidied.Load() != 1 {
			t.Errorf("%d lookups, %d reads of the log, %d prunings", rows.queries.Load(), rows.asked.Load(), rows.tidied.Load())
		}
	})
}

func TestARevocationHoldsWithinTheTTLWhateverTheLogDoes(t *testing.T) {
	for name, happen := range map[string]func(*loggedRows){
		"names the token": func(l *loggedRows) { l.answerOnce(model.Changes{Tokens: []int64{1}}, nil) },
		"names the owner": func(l *loggedRows) { l.answerOnce(model.Changes{Users: []string{"1"}}, nil) },
		"loses track":     func(l *loggedRows) { l.answerOnce(model.Changes{Lost: true}, nil) },
		"is away a while": func(l *loggedRows) { l.answerOnce(model.Changes{}, model.ErrNoChangeLog) },
		"fails": func(l *loggedRows) {
			l.answer(func() (model.Changes, error) { return model.Changes{}, errors.New("down") })
		},
	} {
		for _, owners := range []CheckOwner{nil, anyOwner} {
			for _, wait := range []time.Duration{time.Second, time.Minute} {
				logged(t, owners, func(t *testing.T, v *Verifier, rows *loggedRows) {
					rows.row.Store(nil)
					happen(rows)
					others(t, v, wait)
					expectFind(t, v, "the log "+name+", and "+wait.String()+" later", model.ErrNotFound)
				})
			}
		}
	}
}

func TestAnAnswerCountsFromWhenItWasAskedFor(t *testing.T) {
	logged(t, nil, func(t *testing.T, v *Verifier, rows *loggedRows) {
		rows.answer(func() (model.Changes, error) {
			rows.row.Store(nil) // just too late for this answer
			time.Sleep(900 * time.Millisecond)
			return model.Changes{}, nil
		})
		for rows.row.Load() != nil {
			others(t, v, 100*time.Millisecond)
		}
		others(t, v, time.Second)
		expectFind(t, v, "a TTL after the question", model.ErrNotFound)
	})
}

func TestTheLongestAgeEndsWhatTheLogMissed(t *testing.T) {
	for _, owners := range []CheckOwner{nil, anyOwner} {
		logged(t, owners, func(t *testing.T, v *Verifier, rows *loggedRows) {
			rows.row.Store(nil)
			if early, late := traffic(t, v, 3*time.Minute), traffic(t, v, 6*time.Minute+time.Second); early != nil || !errors.Is(late, model.ErrNotFound) {
				t.Errorf("got %v after 4 minutes, and %v after 10", early, late)
			}
		})
	}
}

func TestTheApplicationIsAskedOncePerTTL(t *testing.T) {
	var calls atomic.Int64
	var banned atomic.Bool
	owners := func(context.Context, string) error {
		calls.Add(1)
		return map[bool]error{true: model.ErrOwnerBlocked}[banned.Load()]
	}
	logged(t, owners, func(t *testing.T, v *Verifier, rows *loggedRows) {
		if calls.Load() != 60 || rows.queries.Load() != 1 {
			t.Errorf("%d calls and %d lookups in a minute", calls.Load(), rows.queries.Load())
		}
		for _, want := range []error{model.ErrOwnerBlocked, nil} {
			banned.Store(want != nil)
			if err := traffic(t, v, time.Second); !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
	})
}

func TestAUseElsewhereRevivesALapsedEntry(t *testing.T) {
	logged(t, nil, func(t *testing.T, v *Verifier, rows *loggedRows) {
		time.Sleep(2 * time.Hour)
		lapsed := traffic(t, v, time.Minute)
		row := *rows.row.Load()
		row.LastUsed = time.Now()
		rows.row.Store(&row)
		if err := traffic(t, v, time.Second); !errors.Is(lapsed, ErrExpired) || err != nil {
			t.Errorf("got %v, then %v", lapsed, err)
		}
	})
}

func TestMissesShareAQueryAndWaitForNothingElse(t *testing.T) {
	const delay = time.Millisecond
	inBubble(t, delay, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		began := time.Now()
		if _ = request(t.Context(), v, "alone"); time.Since(began) != delay {
			t.Errorf("a miss on an idle server took %v", time.Since(began))
		}
		var wg sync.WaitGroup
		for i := range 1 + model.MaxLookup + 50 {
			wg.Go(func() {
				key, want := strconv.Itoa(i), model.ErrNotFound
				if i == 77 {
					key, want = "key", nil
				}
				if err := request(t.Context(), v, key); !errors.Is(err, want) {
					t.Errorf("%s: %v", key, err)
				}
			})
			synctest.Wait()
		}
		if wg.Wait(); rows.queries.Load() != 4 || time.Since(began) != 3*delay {
			t.Errorf("%d queries in %v", rows.queries.Load(), time.Since(began))
		}
	})
}

func TestAHungQueryHoldsUpNoOtherKey(t *testing.T) {
	inBubble(t, time.Hour, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		var wg sync.WaitGroup
		wg.Go(func() { _ = request(t.Context(), v, "hung") })
		time.Sleep(time.Millisecond)
		synctest.Wait()
		rows.delay = 0
		began := time.Now()
		if err := request(t.Context(), v, "key"); err != nil || time.Since(began) != patience {
			t.Errorf("%v after %v", err, time.Since(began))
		}
		wg.Wait()
	})
}

func TestAnUnchangedSecretIsNotOpenedAgain(t *testing.T) {
	inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		testenv.Must(t, request(t.Context(), v, "key"))
		other, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{{Name: "k1", Key: "opens nothing"}}})
		testenv.Must(t, err)
		v.ring = keyring.New(other)
		for _, step := range []struct {
			change func(*model.Identity)
			want   error
		}{
			{func(row *model.Identity) { row.LastUsed = time.Now() }, nil},
			{func(row *model.Identity) { row.Extra = "a:0:{}" }, ErrBroken},
		} {
			row := *rows.row.Load()
			step.change(&row)
			rows.row.Store(&row)
			time.Sleep(time.Hour)
			if err := request(t.Context(), v, "key"); !errors.Is(err, step.want) {
				t.Errorf("got %v, want %v", err, step.want)
			}
		}
	})
}
