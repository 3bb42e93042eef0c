package batch

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func TestWhenBatchesAreSent(t *testing.T) {
	for _, c := range []struct {
		name      string
		items     int
		roundTrip time.Duration
		want      string
	}{
		{"alone", 1, time.Millisecond, "[[0] at 0s]"},
		{"behind another", 3, time.Millisecond, "[[0] at 0s [1 2] at 1ms]"},
		{"full", 5, time.Millisecond, "[[0] at 0s [1 2 3] at 0s [4] at 1ms]"},
		{"behind one that hangs", 3, time.Hour, "[[0] at 0s [1 2] at 10ms]"},
	} {
		synctest.Test(t, func(t *testing.T) {
			began := time.Now()
			down := errors.New("down")
			var mu sync.Mutex
			var sent []string
			b := New(3, 10*time.Millisecond, func(ctx context.Context, items []int) error {
				mu.Lock()
				sent = append(sent, fmt.Sprint(items, " at ", time.Since(began)))
				mu.Unlock()
				time.Sleep(c.roundTrip)
				return errors.Join(down, ctx.Err())
			})
			gone, cancel := context.WithCancel(t.Context())
			cancel()
			var callers sync.WaitGroup
			for i := range c.items {
				callers.Go(func() {
					if err := b.Do(gone, i); !errors.Is(err, down) || errors.Is(err, context.Canceled) {
						t.Errorf("%s: item %d got %v", c.name, i, err)
					}
				})
				synctest.Wait()
			}
			callers.Wait()
			if got := fmt.Sprint(sent); got != c.want {
				t.Errorf("%s: sent %s, want %s", c.name, got, c.want)
			}
		})
	}
}

func TestAPanicFailsTheWholeBatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := New(3, time.Hour, func(context.Context, []int) error {
			time.Sleep(time.Second)
			panic("in the driver")
		})
		for i := range 2 { // The second begins the batch that the test joins.
			go func() {
				defer func() { _ = recover() }()
				_ = b.Do(t.Context(), i)
			}()
			synctest.Wait()
		}
		if err := b.Do(t.Context(), 2); !errors.Is(err, errPanicked) {
			t.Errorf("got %v", err)
		}
	})
}
