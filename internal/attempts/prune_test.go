package attempts

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFailingJobIsLoggedOnceAndStopsNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		var usual, costly int
		counting := func(calls *int) func(context.Context, time.Time) error {
			return func(_ context.Context, before time.Time) error {
				*calls++
				if time.Since(before) != time.Hour {
					t.Errorf("deleting what is %v old", time.Since(before))
				}
				return nil
			}
		}
		p := StartPruner(time.Hour, time.Now, slog.New(slog.NewTextHandler(&log, nil)),
			Job{Name: "attempts", Prune: func(context.Context, time.Time) error { return errors.New("denied") }},
			Job{Prune: counting(&usual)},
			Job{Prune: counting(&costly), Every: 2 * time.Minute})
		time.Sleep(3*time.Minute + time.Second)
		err := p.Close()
		if err != nil || usual != 4 || costly != 2 || strings.Count(log.String(), "cannot delete old attempts") != 1 {
			t.Errorf("%d and %d calls, Close gave %v, and the log is %s", usual, costly, err, &log)
		}
	})
}

func TestCloseInterruptsPruning(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log bytes.Buffer
		hang := func(ctx context.Context, _ time.Time) error {
			<-ctx.Done()
			return ctx.Err()
		}
		p := StartPruner(time.Hour, time.Now, slog.New(slog.NewTextHandler(&log, nil)), Job{Prune: hang})
		synctest.Wait()
		if err := p.Close(); err != nil || log.Len() > 0 {
			t.Errorf("Close gave %v, and the log is %s", err, &log)
		}
	})
}
