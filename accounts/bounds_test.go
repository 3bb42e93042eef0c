package accounts

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/accountsetup"
	"github.com/buckler-auth/buckler/internal/limit"
	"github.com/buckler-auth/buckler/internal/password"
	"github.com/buckler-auth/buckler/internal/storage"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/wiring"
	"github.com/buckler-auth/buckler/tokens/link"
)

func TestTheGateBoundsWorkAndWaiting(t *testing.T) {
	g := &gate{running: make(chan struct{}, 2), present: make(chan struct{}, 5)}
	release := make(chan struct{})
	var started atomic.Int32
	work := func() error {
		started.Add(1)
		<-release
		return nil
	}
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() { _ = g.run(t.Context(), work) })
	}
	testenv.Eventually(t, "two run and two wait", func() bool { return len(g.present) == 4 && started.Load() == 2 })
	ctx, hangUp := context.WithCancel(t.Context())
	left := make(chan error)
	go func() { left <- g.run(ctx, work) }()
	testenv.Eventually(t, "the line is full", func() bool { return len(g.present) == 5 })

	if err := g.run(t.Context(), work); !hasCode(err, "unavailable") {
		t.Errorf("with a full line: %v", err)
	}
	hangUp()
	if err := <-left; !hasCode(err, "unavailable") || started.Load() != 2 {
		t.Errorf("after hanging up: %v, and %d started", err, started.Load())
	}
	close(release)
	wg.Wait()
	if started.Load() != 4 || len(g.present) != 0 {
		t.Errorf("%d started and %d are present", started.Load(), len(g.present))
	}
}

func TestTheQueueIsBoundedAndDrains(t *testing.T) {
	q := newQueue(slog.New(slog.DiscardHandler))
	release := make(chan struct{})
	var started atomic.Int32
	job := func(context.Context) error {
		started.Add(1)
		<-release
		return nil
	}
	for range 4 {
		testenv.Must(t, q.add(job))
	}
	testenv.Eventually(t, "the senders are busy", func() bool { return started.Load() == 4 })
	for range 1024 {
		testenv.Must(t, q.add(job))
	}
	if err := q.add(job); !hasCode(err, "unavailable") {
		t.Errorf("when full: %v", err)
	}
	close(release)
	testenv.Must(t, q.close())
	if err := q.add(job); !hasCode(err, "unavailable") || started.Load() != 1028 {
		t.Errorf("when closed: %v, and %d ran", err, started.Load())
	}
}

func TestAPanicInAJobSparesTheProcess(t *testing.T) {
	if err := runJob(t.Context(), func(context.Context) error { panic("in a mail hook") }); err == nil || err.Error() != "panic: in a mail hook" {
		t.Errorf("got %v", err)
	}
}

func TestHashingWaitsForTheGate(t *testing.T) {
	s := &Service{method: hashMethod{password.PBKDF2(1), &gate{}}} // nobody fits its line
	if err := s.verify(t.Context(), nil, Proof{Password: "the password"}); !hasCode(err, "unavailable") {
		t.Errorf("verifying: %v", err)
	}
	if _, err := s.replace(t.Context(), storage.Replacement{}, "the password"); !hasCode(err, "unavailable") {
		t.Errorf("replacing: %v", err)
	}
}

func TestWaitsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began, g := time.Now(), &gate{running: make(chan struct{}), present: make(chan struct{}, 1)}
		if err := g.run(t.Context(), nil); !hasCode(err, "unavailable") || time.Since(began) != 15*time.Second {
			t.Errorf("the gate gave %v after %v", err, time.Since(began))
		}
		began, q := time.Now(), newQueue(slog.New(slog.DiscardHandler))
		testenv.Must(t, q.add(func(ctx context.Context) error { <-ctx.Done(); return ctx.Err() }))
		if err := q.close(); err == nil || time.Since(began) != 5*time.Second {
			t.Errorf("the queue gave %v after %v", err, time.Since(began))
		}
	})
}

// oneAddress has an account for zoe alone, and panics on a write.
type oneAddress struct{ storage.Accounts }

func (oneAddress) WithEmail(_ context.Context, email string) ([]storage.Account, error) {
	return []storage.Account{{Credential: storage.Identity{Key: "zoe@example.com"}}}, map[string]error{"down@example.com": errors.New("down")}[email]
}

func TestActivationHashesOnlyForAFreeAddressAndStoresOnlyAHash(t *testing.T) {
	ring, err := crypto.NewKeyring(crypto.Config{Keys: []crypto.Key{{Name: "k1", Key: "test"}}})
	testenv.Must(t, err)
	parts := &wiring.Parts{Links: link.New(ring, nil, time.Now), Counter: limit.NewMemory(time.Now)}
	s := &Service{method: hashMethod{password.PBKDF2(1), &gate{}}, with: accountsetup.Setup{Parts: parts, Rows: oneAddress{}}}
	for _, tt := range []struct {
		kind        linkKind
		email, want string
	}{
		{activation(), "zoe@example.com", "email_taken"}, {activation(), "bo@example.com", "unavailable"},
		{activation(), "down@example.com", "down"}, {reset(), "bo@example.com", "invalid_link"},
	} {
		signed, err := s.sign(t.Context(), tt.kind, tt.email)
		testenv.Must(t, err)
		if _, err := s.Activate(t.Context(), Caller{}, Choice{Link: crypto.Secret(signed), Credential: "the password"}, "Phone"); !strings.HasPrefix(fmt.Sprint(err), tt.want) {
			t.Errorf("%v: got %v", tt, err)
		}
	}
}
