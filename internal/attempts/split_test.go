package attempts

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

func TestAnOutageAmongRefusedRowsWritesEachOtherRowOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written []string
		var log bytes.Buffer
		calls := 0
		q := Start(func(_ context.Context, rows []model.Attempt) error {
			if calls++; calls == 6 {
				return errors.New("down")
			}
			if slices.ContainsFunc(rows, func(a model.Attempt) bool { return a.Identifier == "2" || a.Identifier == "7" }) {
				return model.ErrBadRow
			}
			for _, row := range rows {
				written = append(written, row.Identifier)
			}
			return nil
		}, slog.New(slog.NewTextHandler(&log, nil)))
		for i := range 10 {
			q.Add(model.Attempt{Identifier: strconv.Itoa(i)})
		}
		time.Sleep(time.Second)
		queued, dropped := q.Counts()
		if err := q.Close(); err != nil || queued != 0 || dropped != 2 || strings.Join(written, "") != "01345689" || !strings.Contains(log.String(), "refuses a row") {
			t.Errorf("wrote %v, kept %d, dropped %d, Close gave %v, and the log is %s", written, queued, dropped, err, &log)
		}
	})
}

func TestATableThatRefusesEveryRowDoesNotHoldUpRequests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := Start(func(context.Context, []model.Attempt) error {
			time.Sleep(50 * time.Millisecond)
			return model.ErrBadRow
		}, slog.New(slog.DiscardHandler))
		fill(q, batchSize)
		time.Sleep(model.Timeout)
		if queued, dropped := q.Counts(); queued != 0 || dropped != batchSize {
			t.Errorf("kept %d and dropped %d", queued, dropped)
		}
		_ = q.Close()
	})
}
