package limit

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

// The behaviour that memory shares with Redis is tested in package redisstore.

func TestAddress(t *testing.T) {
	for ip, want := range map[string]string{
		"192.0.2.1":                "192.0.2.1",
		"192.0.2.1:443":            "192.0.2.1",
		"::ffff:192.0.2.1":         "192.0.2.1",
		"2001:db8:1:2:3:4:5:6":     "2001:db8:1:2::/64",
		"[2001:DB8:1:2::9]:443":    "2001:db8:1:2::/64",
		"2001:db8:1:3::":           "2001:db8:1:3::/64",
		"fe80::1%eth0":             "fe80::/64",
		"":                         "unknown",
		"192.0.2.01":               "unknown",
		strings.Repeat("x", 1<<16): "unknown",
	} {
		if got := Address(ip); got != want {
			t.Errorf("Address(%.40q) = %q, want %q", ip, got, want)
		}
	}
}

// counter is a small Memory whose clock the test sets.
type counter struct {
	*Memory
	t      *testing.T
	second int
}

func newCounter(t *testing.T, capacity int) *counter {
	c := &counter{t: t}
	c.Memory = NewMemory(func() time.Time { return time.Unix(int64(c.second), 0) })
	c.capacity = capacity
	return c
}

func (c *counter) expect(second int, key string, wantCount, wantSeconds int) {
	c.t.Helper()
	c.second = second
	count, left, err := c.Add(c.t.Context(), key, time.Minute)
	if err != nil || count != wantCount || left != time.Duration(wantSeconds)*time.Second {
		c.t.Errorf("%s at %ds: got %d, %v, %v; want %d, %ds", key, second, count, left, err, wantCount, wantSeconds)
	}
}

func TestWindowIsFixed(t *testing.T) {
	c := newCounter(t, 4)
	c.expect(10, "a", 1, 60)
	c.expect(69, "a", 2, 1)
	c.expect(70, "a", 1, 60)
}

func TestFloodResetsNobodyAndPasses(t *testing.T) {
	c := newCounter(t, 4)
	c.expect(0, "before", 1, 60)
	for i := range 20_000 {
		_, _, _ = c.Add(t.Context(), strconv.Itoa(i), time.Minute)
	}
	if len(c.exact) != 4 {
		t.Errorf("%d exact counts, want 4", len(c.exact))
	}
	c.expect(1, "before", 2, 59)
	if count, _, _ := c.Add(t.Context(), "during", time.Minute); count < 1 || count > 12 {
		t.Errorf("a newcomer is counted %d times", count)
	}
	c.expect(61, "during", 1, 60)
	if len(c.exact) != 1 || len(c.shared) != 0 {
		t.Errorf("%d exact counts and %d shared tables are left, want 1 and 0", len(c.exact), len(c.shared))
	}
}

func TestCountSurvivesFindingRoom(t *testing.T) {
	c := newCounter(t, 1)
	c.expect(0, "first", 1, 60)
	c.expect(30, "late", 1, 60)
	c.expect(31, "late", 2, 59)
	c.expect(61, "late", 3, 29)
	if err := c.Reset(t.Context(), "late"); err != nil {
		t.Fatal(err)
	}
	c.expect(62, "late", 1, 60)
}

func BenchmarkAdd(b *testing.B) {
	m := NewMemory(time.Now)
	b.ReportAllocs()
	for b.Loop() {
		_, _, _ = m.Add(b.Context(), "192.0.2.1", time.Minute)
	}
}
