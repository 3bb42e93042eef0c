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

// slowRows holds the token "key". A lookup reads it at once, and answers after a delay.
type slowRows struct {
	model.Tokens
	row     atomic.Pointer[model.Identity]
	delay   time.Duration
	queries atomic.Int64
	down    atomic.Bool
	blocked atomic.Bool // the owner is
	joined  atomic.Bool // a lookup reads the owner too

	mu      sync.Mutex
	written []model.Use
}

func (s *slowRows) Lookup(ctx context.Context, keys []string) ([]model.Found, error) {
	s.queries.Add(1)
	row := s.row.Load()
	select {
	case <-time.After(s.delay):
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	found := make([]model.Found, len(keys))
	for i, key := range keys {
		if row != nil && key == row.Key {
			found[i] = model.Found{Exists: true, Row: *row}
			if s.joined.Load() {
				found[i].OwnerKnown, found[i].Owner = true, s.CheckOwner(ctx, row.UserID)
			}
		}
	}
	return found, nil
}

func (s *slowRows) Changes() model.ChangeLog { return nil }

func (s *slowRows) CheckOwner(context.Context, string) error {
	return map[bool]error{true: model.ErrOwnerBlocked}[s.blocked.Load()]
}

func (s *slowRows) Touch(_ context.Context, uses []model.Use) error {
	if s.down.Load() {
		return errors.New("down")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.written = append(s.written, uses...)
	return nil
}

func (s *slowRows) writes() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.written)
}

// inBubble runs test on synthetic time, with a cache of an hour.
func inBubble(t *testing.T, delay, lifetime time.Duration, test func(t *testing.T, v *Verifier, rows *slowRows)) {
	synctest.Test(t, func(t *testing.T) {
		ring, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{{Name: "k1", Key: "test"}}})
		testenv.Must(t, err)
		sealed, err := ring.Seal([]byte("secret"))
		testenv.Must(t, err)
		rows := &slowRows{delay: delay}
		rows.row.Store(&model.Identity{ID: 1, Key: "key", UserID: "1", Sealed: sealed, Created: time.Now()})
		v := New(rows, keyring.New(ring), model.TokenRules{UnusedLifetime: lifetime, CacheTTL: time.Hour, CacheSize: 10_000}, nil, time.Now, slog.New(slog.DiscardHandler))
		defer func() { testenv.Must(t, v.Close()) }()
		test(t, v, rows)
	})
}

func request(ctx context.Context, v *Verifier, key string) error {
	entry, _, err := v.Find(ctx, key, time.Now())
	if err == nil {
		entry, err = v.Admit(ctx, entry, time.Now())
	}
	if err == nil {
		v.Used(entry, time.Now(), "192.0.2.1")
	}
	return err
}

func TestOneLoadServesAllEvenIfTheFirstIsCancelled(t *testing.T) {
	inBubble(t, time.Second, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		var wg sync.WaitGroup
		ctx, cancel := context.WithCancel(t.Context())
		wg.Go(func() { _ = request(ctx, v, "key") })
		synctest.Wait()
		for range 100 {
			wg.Go(func() {
				if err := request(t.Context(), v, "key"); err != nil {
					t.Error(err)
				}
			})
		}
		synctest.Wait()
		cancel()
		wg.Wait()
		if rows.queries.Load() != 1 {
			t.Errorf("%d queries", rows.queries.Load())
		}
	})
}

func TestRevocationBeatsALoadUnderWay(t *testing.T) {
	inBubble(t, time.Second, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		earlier := make(chan error)
		go func() { earlier <- request(t.Context(), v, "key") }()
		synctest.Wait()
		rows.row.Store(nil)
		v.Forget("1")
		_, _, joined := v.Find(t.Context(), "key", time.Now())
		for i, err := range []error{joined, <-earlier, request(t.Context(), v, "key")} {
			if !errors.Is(err, model.ErrNotFound) {
				t.Errorf("request %d gave %v", i, err)
			}
		}
	})
}

func TestAdmitLooksAgainAfterASlowBody(t *testing.T) {
	for name, replace := range map[string]func(model.Identity) *model.Identity{
		"revoked":              func(model.Identity) *model.Identity { return nil },
		"another took its key": func(row model.Identity) *model.Identity { row.ID++; return &row },
	} {
		inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
			entry, _, err := v.Find(t.Context(), "key", time.Now())
			testenv.Must(t, err)
			rows.row.Store(replace(*rows.row.Load()))
			time.Sleep(time.Hour)
			if _, err := v.Admit(t.Context(), entry, time.Now()); !errors.Is(err, model.ErrNotFound) {
				t.Errorf("%s: %v", name, err)
			}
		})
	}
}

func TestAdmitLooksAtTheSecretAfterASlowBody(t *testing.T) {
	const ed25519 = `{"scopes":[],"strict":true,"algorithm":"ed25519"}`
	const one, other = "ed25519:JrQLj5P/89iXES9+vFgrIy29clF9CC/oPPsw3c5D0bs=", "ed25519:11qYAYKxCrfVS/7TyWQHOg7hcvPapiMlrwIaaPcHURo="
	for _, c := range []struct {
		extra, before, after string
		want                 error
	}{
		{"", "secret", "secret", nil}, {"", "secret", "another", model.ErrNotFound},
		{ed25519, one, one, nil}, {ed25519, one, other, model.ErrNotFound},
	} {
		inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
			seal := func(secret string) {
				sealed, err := v.ring.Seal([]byte(secret))
				testenv.Must(t, err)
				row := *rows.row.Load()
				row.Type, row.Extra, row.Sealed = model.TypeStrict, c.extra, sealed
				rows.row.Store(&row)
			}
			seal(c.before)
			entry, _, err := v.Find(t.Context(), "key", time.Now())
			testenv.Must(t, err)
			seal(c.after)
			time.Sleep(time.Hour)
			if _, err := v.Admit(t.Context(), entry, time.Now()); !errors.Is(err, c.want) {
				t.Errorf("%+v: got %v", c, err)
			}
		})
	}
}

func TestAHungDatabaseTimesOut(t *testing.T) {
	inBubble(t, time.Hour, time.Hour, func(t *testing.T, v *Verifier, _ *slowRows) {
		began := time.Now()
		if err := request(t.Context(), v, "key"); !errors.Is(err, context.DeadlineExceeded) || time.Since(began) != 5*time.Second {
			t.Errorf("%v after %v of synthetic time", err, time.Since(began))
		}
	})
}

func TestUnknownKeysEvictNoToken(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		testenv.Must(t, request(t.Context(), v, "key"))
		_, _ = request(t.Context(), v, "twice"), request(t.Context(), v, "twice")
		for i := range 2 * maxUnknown {
			_ = request(t.Context(), v, strconv.Itoa(i))
		}
		testenv.Must(t, request(t.Context(), v, "key"))
		if rows.queries.Load() != 2+2*maxUnknown || v.cache.unknown.count() > maxUnknown {
			t.Errorf("%d queries, %d unknown keys held", rows.queries.Load(), v.cache.unknown.count())
		}
	})
}

func TestUsesAreWrittenOnceAnInterval(t *testing.T) {
	for lifetime, want := range map[time.Duration]int{time.Hour: 10, 100 * time.Second: 60} {
		inBubble(t, 0, lifetime, func(t *testing.T, v *Verifier, rows *slowRows) {
			for range 1200 {
				time.Sleep(500 * time.Millisecond)
				testenv.Must(t, request(t.Context(), v, "key"))
			}
			if got := rows.writes(); got < want || got > want+want/5 {
				t.Errorf("%d writes in ten minutes with a lifetime of %v, want about %d", got, lifetime, want)
			}
			time.Sleep(3 * time.Minute)
			synctest.Wait()
			if last := rows.written[rows.writes()-1].At; last != time.Now().Add(-3*time.Minute).Unix() || v.usage.of(1).at != 0 {
				t.Errorf("the last use is not written and forgotten: %d", last)
			}
		})
	}
}

func TestAUseNearTheLapseIsWrittenAtOnce(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		time.Sleep(time.Hour + 100*time.Millisecond)
		testenv.Must(t, request(t.Context(), v, "key"))
		if synctest.Wait(); rows.writes() != 1 {
			t.Errorf("%d writes", rows.writes())
		}
	})
}

func TestUsesAreBoundedAndSurviveAnOutage(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		add := func(from int64) {
			for id := range int64(minUses + 10) {
				v.usage.add(entryOf(Token{ID: from + id, created: dateOf(time.Now()), lastUsed: noDate}), time.Now().Unix(), "")
			}
		}
		rows.down.Store(true)
		add(0)
		rows.down.Store(false)
		testenv.Must(t, v.Flush(t.Context()))
		afterOutage := rows.writes()
		add(1_000_000)
		testenv.Must(t, v.Flush(t.Context()))
		if afterOutage != minUses || rows.writes() != 2*minUses+10 || len(v.usage.uses) > minUses {
			t.Errorf("%d written after the outage, %d in all, %d held", afterOutage, rows.writes(), len(v.usage.uses))
		}
	})
}

func TestFindForgetsAfterTheTTL(t *testing.T) {
	inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		row := rows.row.Swap(nil)
		_ = request(t.Context(), v, "key")
		rows.row.Store(row)
		time.Sleep(time.Hour - time.Nanosecond)
		before := request(t.Context(), v, "key")
		time.Sleep(time.Nanosecond)
		if after := request(t.Context(), v, "key"); !errors.Is(before, model.ErrNotFound) || after != nil {
			t.Errorf("an unknown key gives %v within the TTL, and %v after it", before, after)
		}
		rows.row.Store(nil)
		v.Forget("1")
		_, _ = request(t.Context(), v, "key"), request(t.Context(), v, "key")
		if rows.queries.Load() != 3 {
			t.Errorf("%d queries, want 3: a revoked key is remembered as unknown", rows.queries.Load())
		}
	})
}

func TestAdmitTrustsNoLoadThatBeganBeforeIt(t *testing.T) {
	inBubble(t, time.Second, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		entry, _, err := v.Find(t.Context(), "key", time.Now())
		testenv.Must(t, err)
		time.Sleep(time.Hour)
		go func() { _, _, _ = v.Find(t.Context(), "key", time.Now()) }()
		time.Sleep(500 * time.Millisecond)
		rows.row.Store(nil) // by another process
		if _, err := v.Admit(t.Context(), entry, time.Now()); !errors.Is(err, model.ErrNotFound) {
			t.Errorf("got %v", err)
		}
	})
}

func TestAdmitRefusesWhatItCannotReadAgain(t *testing.T) {
	for want, spoil := range map[error]func(*Verifier, *slowRows){
		context.DeadlineExceeded: func(_ *Verifier, rows *slowRows) { rows.delay = time.Hour },
		ErrBroken: func(v *Verifier, rows *slowRows) {
			row := *rows.row.Load()
			row.Sealed, _ = v.ring.Seal(nil) // anyone can sign with an empty secret
			rows.row.Store(&row)
		},
	} {
		for _, cached := range []bool{true, false} {
			inBubble(t, 0, 100*time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
				if !cached {
					v.cache, v.rules.CacheTTL = nil, 0
				}
				entry, _, err := v.Find(t.Context(), "key", time.Now())
				testenv.Must(t, err)
				spoil(v, rows)
				time.Sleep(time.Hour)
				if _, err := v.Admit(t.Context(), entry, time.Now()); !errors.Is(err, want) {
					t.Errorf("got %v, want %v", err, want)
				}
			})
		}
	}
}

func TestALapsedTokenCostsNoQueryEachTime(t *testing.T) {
	inBubble(t, 0, time.Minute, func(t *testing.T, v *Verifier, rows *slowRows) {
		time.Sleep(2 * time.Minute)
		for range 3 {
			if err := request(t.Context(), v, "key"); !errors.Is(err, ErrExpired) || rows.queries.Load() != 1 {
				t.Errorf("%v after %d queries", err, rows.queries.Load())
			}
		}
	})
}

func TestAClockSetBackEndsTheCache(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		testenv.Must(t, request(t.Context(), v, "key"))
		rows.row.Store(nil)
		if _, _, err := v.Find(t.Context(), "key", time.Now().Add(-time.Hour)); !errors.Is(err, model.ErrNotFound) {
			t.Errorf("got %v", err)
		}
		if most := v.cache.known.limit; most != 10_000 {
			t.Errorf("the cache holds %d tokens", most)
		}
	})
}

func TestAnUnwrittenUseIsShownAndKept(t *testing.T) {
	inBubble(t, 0, time.Hour, func(t *testing.T, v *Verifier, rows *slowRows) {
		now := time.Now().UTC()
		v.usage.add(entryOf(Token{ID: 1, lastUsed: dateOf(now.Add(-time.Second))}), now.Unix(), "")
		for stored, want := range map[time.Time]time.Time{{}: now, now.Add(time.Minute): now.Add(time.Minute)} {
			if got := v.Describe(model.Identity{ID: 1, LastUsed: stored}).LastUsedAt; !got.Equal(want) {
				t.Errorf("last used at %v, want %v", got, want)
			}
		}
		rows.down.Store(true)
		failed := v.Flush(t.Context())
		rows.down.Store(false)
		if err := v.Flush(t.Context()); failed == nil || err != nil || rows.writes() != 1 {
			t.Errorf("Flush gave %v, then %v and %d writes", failed, err, rows.writes())
		}
	})
}
