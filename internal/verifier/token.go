package verifier

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/internal/units"
)

// maxAttributes is how many different sets of attributes are remembered, for later tokens to share.
const maxAttributes = 1000

// Token is a model.Token in a third of the memory. Requests share it, so it must not be changed.
type Token struct {
	ID     int64
	Key    string
	UserID string
	Name   string
	*Attributes

	created, lastUsed, expires date
}

// Attributes are what a row's type and extra say. Most tokens have the same as many others, and share them.
type Attributes struct {
	Scopes   []string
	Networks []netip.Prefix
	Rate     units.Rate
	Strict   bool

	disabled  bool
	apiKey    bool
	algorithm string
	rateText  string
	labels    map[string]string
}

// attributeText is the part of a row that Attributes come from.
type attributeText struct{ rowType, extra string }

// sharedAttributes remembers the Attributes that were read lately. Its zero value is ready.
type sharedAttributes struct {
	mu    sync.Mutex
	known map[attributeText]*Attributes
}

func (s *sharedAttributes) of(row model.Identity) (*Attributes, error) {
	text := attributeText{row.Type, row.Extra}
	s.mu.Lock()
	attributes := s.known[text]
	s.mu.Unlock()
	if attributes != nil {
		return attributes, nil
	}
	attributes, err := readAttributes(row)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.known == nil || len(s.known) >= maxAttributes {
		s.known = map[attributeText]*Attributes{} // The common ones are soon back.
	}
	s.known[text] = attributes
	return attributes, nil
}

// date is a time in Unix microseconds.
type date int64

var noDate = dateOf(time.Time{})

func dateOf(t time.Time) date { return date(t.UnixMicro()) }

func (d date) time() time.Time { return time.UnixMicro(int64(d)).UTC() }

// readToken describes a row, but for its last use.
func (v *Verifier) readToken(row model.Identity) (Token, error) {
	attributes, err := v.attributes.of(row)
	if err != nil {
		return Token{}, err
	}
	return Token{
		ID: row.ID, Key: row.Key, UserID: row.UserID, Name: row.Name, Attributes: attributes,
		created: dateOf(row.Created), expires: dateOf(row.Expires),
	}, nil
}

func readAttributes(row model.Identity) (*Attributes, error) {
	t, err := tokenrow.Read(row)
	if err != nil {
		return nil, err
	}
	rate, err := units.ParseRate(t.Rate)
	if err != nil {
		return nil, err
	}
	return &Attributes{
		Scopes: t.Scopes, Networks: t.Networks, Rate: rate, Strict: t.Strict,
		apiKey: t.APIKey, algorithm: t.Algorithm, rateText: t.Rate, labels: t.Labels, disabled: t.Disabled,
	}, nil
}

// Clone returns the token in full, as a copy that shares nothing with t.
func (t *Token) Clone() *model.Token {
	return &model.Token{
		ID: t.ID, Key: t.Key, UserID: t.UserID, Name: t.Name,
		CreatedAt: t.created.time(), LastUsedAt: t.lastUsed.time(), ExpiresAt: t.expires.time(),
		Scopes: slices.Clone(t.Scopes), Networks: slices.Clone(t.Networks), Labels: maps.Clone(t.labels),
		Rate: t.rateText, Strict: t.Strict, APIKey: t.apiKey, Algorithm: t.algorithm, Disabled: t.disabled,
	}
}

// expired reports whether the token's own date has come.
func (t *Token) expired(now time.Time) bool { return t.expires != noDate && dateOf(now) >= t.expires }

// Stopped reports whether the token is disabled or past its date. Only [Verifier.Admit] says that it may be used.
func (t *Token) Stopped(now time.Time) bool { return t.disabled || t.expired(now) }

// idleSince returns the Unix second from which the row's unused lifetime counts.
func (t *Token) idleSince() int64 {
	if t.lastUsed == noDate {
		return t.created.time().Unix()
	}
	return t.lastUsed.time().Unix()
}
