package tokens

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
)

const (
	// resealTries is how often a row is read again because someone else changed it.
	resealTries = 3
	// maxStrangers bounds the names outside the keyring that a report counts, and maxKeyName their length.
	maxStrangers = 100
	maxKeyName   = 64
)

// ErrFaults reports a sweep that went to its end, and left rows that it could not handle.
var ErrFaults = errors.New("some rows have a fault")

// SweepOptions are the options of a sweep, which passes over every stored secret: those of tokens,
// and those of accounts that sign in by the hmac method.
//
// A sweep needs constant memory, and can run beside servers. It changes a row
// only if that still holds what was read, and changes nothing but the secret.
// Stopped at any moment it leaves each row whole, and the next one does the rest.
type SweepOptions struct {
	// DryRun reports what would change, and writes nothing.
	DryRun bool
	// Progress, if set, is called after each batch. It counts all rows of the table.
	Progress func(done, total int)
	// Fault, if set, is called for each row that is left as it is because of a fault.
	Fault func(Fault)
}

// Fault is a row that a sweep could not handle.
type Fault struct {
	ID     int64  `json:"id"`
	UserID string `json:"user_id"`
	// Key is empty for an account's sign-in secret.
	Key string `json:"key"`
	// Problem gives the cause and the remedy.
	Problem string `json:"problem"`
}

// Report counts what a sweep did. After an error, it covers the work up to there.
type Report struct {
	Secrets int
	Changed int
	Faults  int
	// ByKey counts the rows that named each keyring key when they were read, faulty ones too.
	ByKey map[string]int
}

// Inspect opens every stored secret, and changes nothing. It returns [ErrFaults] if one is of no use.
func (a *Admin) Inspect(ctx context.Context, options SweepOptions) (Report, error) {
	return a.sweep(ctx, options, func(row model.Identity) (string, error) { return row.Sealed, a.m.check(row) })
}

// Reencrypt moves every secret to the keyring's current key, which all servers must
// have by then. It returns [ErrFaults] if one does not open or would outgrow its column.
func (a *Admin) Reencrypt(ctx context.Context, options SweepOptions) (Report, error) {
	return a.sweep(ctx, options, func(row model.Identity) (string, error) {
		secret, err := a.m.open(row)
		if name, _ := crypto.KeyName(row.Sealed); err != nil || name == a.m.ring.Current() {
			return row.Sealed, err
		}
		return a.m.ring.Seal(secret, row.Bound()...)
	})
}

// Encrypt seals the tokens that are stored in clear, as early releases of Shield
// left them. That makes them work, so be sure of who wrote them.
func (a *Admin) Encrypt(ctx context.Context, options SweepOptions) (Report, error) {
	return a.sweep(ctx, options, func(row model.Identity) (string, error) {
		if _, sealed := crypto.KeyName(row.Sealed); sealed {
			return row.Sealed, nil
		}
		if !row.IsToken() || row.Sealed == "" {
			_, err := a.m.open(row)
			return "", err
		}
		if looksSealed(row.Sealed) {
			return "", errors.New("it looks like a sealed secret whose start is damaged: restore the row, or revoke it and issue another")
		}
		if tokenrow.CheckSecret(row, []byte(row.Sealed)) != nil {
			return "", errors.New("it is neither sealed nor text: restore the row, or revoke it and issue another")
		}
		return a.m.ring.Seal([]byte(row.Sealed), row.Bound()...)
	})
}

// Decrypt stores every token's secret in clear. buckler refuses such a token until
// [Admin.Encrypt] has run. Sign-in secrets stay sealed: they stand for passwords.
func (a *Admin) Decrypt(ctx context.Context, options SweepOptions) (Report, error) {
	return a.sweep(ctx, options, func(row model.Identity) (string, error) {
		if _, sealed := crypto.KeyName(row.Sealed); !sealed || !row.IsToken() {
			return row.Sealed, nil
		}
		secret, err := a.m.open(row)
		text := string(secret)
		if looksSealed(text) || strings.ContainsFunc(text, func(r rune) bool { return r < ' ' || r > '~' }) {
			return "", errors.New("its secret is not plain ASCII text, and would not survive in clear: leave it sealed, or rotate the token")
		}
		return text, err
	})
}

func looksSealed(text string) bool {
	return strings.HasPrefix(text, "$") || strings.Contains(text, "b6$")
}

// open returns a row's secret.
func (m *Manager) open(row model.Identity) ([]byte, error) {
	if _, sealed := crypto.KeyName(row.Sealed); !sealed && !row.IsToken() {
		return nil, errors.New("the sign-in secret is not sealed, so buckler did not write it: have the user reset the password")
	}
	secret, err := m.ring.Open(row.Sealed, row.Bound()...)
	if err == nil || row.Sealed == "" {
		err = tokenrow.CheckSecret(row, secret)
	}
	if err != nil {
		return nil, err
	}
	return secret, nil
}

// check returns why a row can serve no request.
func (m *Manager) check(row model.Identity) error {
	secret, err := m.open(row)
	if err != nil || !row.IsToken() {
		return err
	}
	token, err := tokenrow.Read(row)
	if err == nil {
		_, err = tokenrow.PublicKey(token.Algorithm, secret)
	}
	return err
}

// sweeper is one pass. want returns what a row's secret2 should hold.
type sweeper struct {
	*Manager
	SweepOptions
	want   func(model.Identity) (string, error)
	width  int
	report Report
}

func (a *Admin) sweep(ctx context.Context, options SweepOptions, want func(model.Identity) (string, error)) (_ Report, err error) {
	s := sweeper{Manager: a.m, SweepOptions: options, want: want, report: Report{ByKey: map[string]int{}}}
	// keyring.max_sealed may be wrong, and outside its strict mode MySQL cuts without an error.
	s.width, err = a.m.upkeep.SealedWidth(ctx)
	if err == nil {
		err = a.eachPage(ctx, options.Progress, func(rows []model.Identity) error { return s.page(ctx, rows) })
	}
	if err == nil && s.report.Faults > 0 {
		err = ErrFaults
	}
	return s.report, err
}

func hasSecret(row model.Identity) bool { return row.IsToken() || row.Type == model.TypeHMACLogin }

func (s *sweeper) page(ctx context.Context, rows []model.Identity) error {
	for _, row := range rows {
		s.count(row)
	}
	for range resealTries {
		changes := s.plan(rows)
		if s.DryRun || len(changes) == 0 {
			s.report.Changed += len(changes)
			return nil
		}
		done, differing, err := s.upkeep.Reseal(ctx, changes)
		s.verifier.ForgetAll()
		if err != nil {
			return err
		}
		s.report.Changed, rows = s.report.Changed+done, differing
	}
	for _, change := range s.plan(rows) {
		s.fault(change.Row, errors.New("something else keeps changing it: run this again"))
	}
	return nil
}

func (s *sweeper) count(row model.Identity) {
	if !hasSecret(row) {
		return
	}
	s.report.Secrets++
	name, sealed := crypto.KeyName(row.Sealed)
	byKey := s.report.ByKey
	if sealed && (byKey[name] > 0 || s.ring.Driver(name) != "" || len(byKey) < maxStrangers && len(name) <= maxKeyName) {
		byKey[name]++
	}
}

func (s *sweeper) plan(rows []model.Identity) (changes []model.Reseal) {
	for _, row := range rows {
		if !hasSecret(row) {
			continue
		}
		switch sealed, err := s.want(row); {
		case err != nil:
			s.fault(row, err)
		case sealed == row.Sealed:
		case s.width > 0 && len(sealed) > s.width:
			s.fault(row, fmt.Errorf("the secret would take %d characters and the secret2 column holds %d: "+
				"use a shorter key name or digest, or widen the column", len(sealed), s.width))
		default:
			changes = append(changes, model.Reseal{Row: row, Sealed: sealed})
		}
	}
	return changes
}

func (s *sweeper) fault(row model.Identity, err error) {
	s.report.Faults++
	fault := Fault{ID: row.ID, UserID: row.UserID, Problem: err.Error()}
	if row.IsToken() {
		fault.Key = row.Key
	}
	if s.Fault != nil {
		s.Fault(fault)
	}
}
