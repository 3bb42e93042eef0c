// Package tokenrow says what a token's row means: how its attributes are stored, which scopes and
// labels it may have, and what may be sealed in it.
package tokenrow

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/jsontext"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/php"
	"github.com/buckler-auth/buckler/internal/units"
)

// maxExtra is the size of MySQL's text column.
const maxExtra = 65535

// attributes is the extra column of a token that has more than Shield's format can say. The row's type is
// TypeStrict, which hides it from PHP, and a server refuses a field that it does not know: neither ignores a limit.
//
// A new attribute is a field here that is omitted when unset, a line in Write and one in readAttributes.
type attributes struct {
	Scopes    []string          `json:"scopes"`
	Strict    bool              `json:"strict"`
	APIKey    bool              `json:"api_key,omitempty"`
	Algorithm string            `json:"algorithm,omitempty"`
	Rate      string            `json:"rate,omitempty"`
	Networks  []netip.Prefix    `json:"allow,omitempty"`
	Labels    map[string]string `json:"labels,omitempty"`
	Disabled  bool              `json:"disabled,omitempty"`
}

// Write sets the row's Type and Extra to describe t. A plain token gets Shield's format.
func Write(row *model.Identity, t *model.Token) error {
	limited := t.Rate != "" || len(t.Networks) > 0 || len(t.Labels) > 0
	plain := !limited && !t.APIKey && t.Algorithm == "" && !t.Disabled
	if plain {
		row.Type = model.TypeToken
		row.Extra = php.EncodeList(t.Scopes)
		if t.Strict {
			row.Type = model.TypeStrict
		}
		return nil
	}
	if slices.ContainsFunc(t.Scopes, func(scope string) bool { return !utf8.ValidString(scope) }) {
		return errors.New("a token with a scope that is not UTF-8 can have no limits or labels, nor be disabled: issue another")
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(attributes{
		Scopes: append([]string{}, t.Scopes...), Strict: t.Strict, APIKey: t.APIKey, Algorithm: t.Algorithm,
		Rate: t.Rate, Networks: t.Networks, Labels: t.Labels, Disabled: t.Disabled,
	})
	if err != nil {
		return err
	}
	// Escaped, it fits a table of any character set.
	extra := jsontext.ASCII(strings.TrimSpace(text.String()))
	if len(extra) > maxExtra {
		return fmt.Errorf("a token's scopes, networks and labels must fit %d bytes of JSON", maxExtra)
	}
	row.Type, row.Extra = model.TypeStrict, extra
	return nil
}

// Read describes the row. With an error, the token is whole but has no scopes.
func Read(row model.Identity) (model.Token, error) {
	t := model.Token{
		ID: row.ID, Key: row.Key, UserID: row.UserID, Name: row.Name, Strict: row.Type == model.TypeStrict,
		CreatedAt: row.Created, LastUsedAt: row.LastUsed, ExpiresAt: row.Expires,
	}
	var err error
	if t.Strict && strings.HasPrefix(row.Extra, "{") {
		err = readAttributes(row.Extra, &t)
	} else {
		t.Scopes, err = decodeScopes(row.Extra)
	}
	return t, err
}

// readAttributes fills in what the JSON says. After an error t has what could be read, but no scopes.
func readAttributes(extra string, t *model.Token) error {
	a := attributes{Strict: true}
	decoder := json.NewDecoder(strings.NewReader(extra))
	decoder.DisallowUnknownFields() // it may be a limit that a later release set
	err := decoder.Decode(&a)
	if err == nil && strings.TrimSpace(extra[decoder.InputOffset():]) != "" {
		err = errors.New("text follows the JSON")
	}
	if err == nil {
		_, err = units.ParseRate(a.Rate)
	}
	t.Scopes = []string{}
	t.Strict = a.Strict
	t.APIKey = a.APIKey
	t.Algorithm = a.Algorithm
	t.Rate = a.Rate
	t.Networks = a.Networks
	t.Labels = a.Labels
	t.Disabled = a.Disabled
	if err != nil {
		const remedy = "upgrade buckler if a later release issued it, or revoke it"
		return fmt.Errorf("its attributes cannot be read (%w): %s", err, remedy)
	}
	t.Scopes = append(t.Scopes, a.Scopes...)
	return nil
}
