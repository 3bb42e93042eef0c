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
		rounds := 0
		p := StartPruner(time.Hour, map[string]Prune{
			"attempts": func(context.Context, time.Time) error { return errors.New("denied") },
			"history": func(_ context.Context, before time.Time) error {
				rounds++
				if time.Since(before) != time.Hour {
					t.Errorf("deleting what is %v old", time.Since(before))
				}
				return nil
			},
		}, time.Now, slog.New(slog.NewTextHandler(&log, nil)))
		time.Sleep(3*time.Minute + time.Second)
		if err := p.Close(); err != nil || rounds != 4 || strings.Count(log.String(), "cannot delete old attempts") != 1 {
			t.Errorf("%d rounds, Close gave %v, and the log is %s", rounds, err, &log)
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
		p := StartPruner(time.Hour, map[string]Prune{"attempts": hang}, time.Now, slog.New(slog.NewTextHandler(&log, nil)))
		synctest.Wait()
		if err := p.Close(); err != nil || log.Len() > 0 {
			t.Errorf("Close gave %v, and the log is %s", err, &log)
		}
	})
}
