package store

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestBackgroundWritesRestOnSQLite(t *testing.T) {
	for _, c := range []struct {
		dialect string
		apart   time.Duration
		rests   int
	}{{sqlite, 100 * time.Millisecond, 2}, {sqlite, time.Minute, 0}, {postgres, 100 * time.Millisecond, 0}} {
		synctest.Test(t, func(t *testing.T) {
			s := &database{opened: &opened{dialect: c.dialect}}
			began := time.Now()
			const writes = 30
			for range writes {
				if err := s.giveWay(t.Context()); err != nil {
					t.Fatal(err)
				}
				time.Sleep(c.apart)
			}
			if rested := time.Since(began) - writes*c.apart; rested != time.Duration(c.rests)*restTime {
				t.Errorf("%+v: rested for %v", c, rested)
			}
		})
	}
}
