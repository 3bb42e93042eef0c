package model

import (
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// The types of the identities table that buckler writes.
const (
	TypeToken = "hmac_sha256"
	// TypeStrict is a token for RFC 9421 alone, or one with attributes. Shield does not know the type, so it refuses the token.
	TypeStrict = "hmac_sha256_strict"
	// TypeHMACLogin holds the sealed secret of the hmac sign-in method.
	TypeHMACLogin = "hmac_login"
)

// MaxText is the width, in characters, of Shield's text columns.
const MaxText = 255

// Identity is a row of the identities table. A zero time is NULL.
type Identity struct {
	ID       int64
	Type     string
	UserID   string
	Name     string
	Key      string // the secret column
	Sealed   string // the secret2 column
	Extra    string // a token's scopes, serialized, or its attributes as JSON
	Expires  time.Time
	LastUsed time.Time
	Created  time.Time

	// Uses and LastAddress are read only if CountsUses: the table may lack them, and Lookup leaves them out.
	CountsUses  bool
	Uses        int64
	LastAddress string
}

// IsToken reports whether the row is of either token type.
func (row Identity) IsToken() bool { return row.Type == TypeToken || row.Type == TypeStrict }

// Bound lists what an AES-GCM secret is tied to. It is part of the stored format.
func (row Identity) Bound() []string { return []string{row.Type, row.Key, row.UserID, row.Extra} }

// Token has the fields of tokens.Token, which describes them, so that each converts to the other.
type Token struct {
	ID          int64             `json:"id"`
	Key         string            `json:"key"`
	UserID      string            `json:"user_id"`
	Name        string            `json:"name"`
	Scopes      []string          `json:"scopes"`
	Strict      bool              `json:"strict"`
	CreatedAt   time.Time         `json:"created_at,omitzero"`
	LastUsedAt  time.Time         `json:"last_used_at,omitzero"`
	ExpiresAt   time.Time         `json:"expires_at,omitzero"`
	APIKey      bool              `json:"api_key,omitempty"`
	Rate        string            `json:"rate,omitempty"`
	Networks    []netip.Prefix    `json:"allow,omitempty"`
	Labels      map[string]string `json:"labels,omitempty"`
	Algorithm   string            `json:"algorithm,omitempty"`
	Disabled    bool              `json:"disabled,omitempty"`
	Uses        int64             `json:"uses,omitempty"`
	LastAddress string            `json:"last_address,omitempty"`
}

// Clone returns a copy that shares nothing with t.
func (t *Token) Clone() *Token {
	clone := *t
	clone.Scopes = slices.Clone(t.Scopes)
	clone.Networks = slices.Clone(t.Networks)
	clone.Labels = maps.Clone(t.Labels)
	return &clone
}

// Expired reports whether the token's own date has come.
func (t *Token) Expired(now time.Time) bool { return !t.ExpiresAt.IsZero() && !now.Before(t.ExpiresAt) }

// IdleSince returns the Unix second from which the unused lifetime counts. For
// a row with no date at all it lies so far back that the token has lapsed.
func (t *Token) IdleSince() int64 {
	if t.LastUsedAt.IsZero() {
		return t.CreatedAt.Unix()
	}
	return t.LastUsedAt.Unix()
}

// LapsesAt returns the first moment at which a token idle since that second is
// refused. Dates lose their fraction when stored, so it counts from the second's end.
func LapsesAt(idleSince int64, lifetime time.Duration) time.Time {
	return time.Unix(idleSince+1, 0).Add(lifetime)
}

// ValidText reports whether every database stores text as it is, in a column of MaxText.
func ValidText(text string) bool {
	return utf8.ValidString(text) && utf8.RuneCountInString(text) <= MaxText && !strings.Contains(text, "\x00")
}

// ValidUserID reports whether id can own a row. MySQL ignores trailing spaces,
// so an id that has them would be taken for another.
func ValidUserID(id string) bool {
	return id != "" && ValidText(id) && id == strings.TrimSpace(id) && !strings.ContainsFunc(id, unicode.IsControl)
}

// TokenRules are the settings of the section tokens. config.Tokens converts to it.
type TokenRules struct {
	UnusedLifetime     time.Duration
	SecretBytes        int
	CacheTTL           time.Duration
	RequireActiveOwner bool
	CacheSize          int
	RateLimit          string
	SecretPrefix       string
}
