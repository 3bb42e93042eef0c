package apikeys

import (
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/devices"
	"github.com/buckler-auth/buckler/internal/endpoint"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// caller is who manages keys and devices. It has a session, a token or both, and what it makes exceeds neither.
type caller struct {
	// session is the application's user, and what that user may grant, in the form of a token.
	session *tokens.Token
	// token signed the request.
	token *tokens.Token
	// defaultRate is the setting tokens.rate_limit, for which an empty rate stands.
	defaultRate units.Rate
}

// RefuseKey returns the refusal of a token that is an API key, and otherwise nil.
func RefuseKey(token *tokens.Token) error {
	if token == nil || !token.APIKey {
		return nil
	}
	return endpoint.Refuse(http.StatusForbidden, guard.CodeInsufficientScope,
		"An API key cannot manage keys, devices or the account, whatever its scopes.")
}

func (c caller) userID() string {
	if c.session != nil {
		return c.session.UserID
	}
	return c.token.UserID
}

// actor names the caller in the history.
func (c caller) actor() string {
	if c.token != nil {
		return c.token.Key
	}
	return devices.UserActor(c.session.UserID)
}

// bounds returns those of the token and the session that the caller has.
func (c caller) bounds() []*tokens.Token {
	return slices.DeleteFunc([]*tokens.Token{c.token, c.session}, func(t *tokens.Token) bool { return t == nil })
}

// checkWithin is the whole rule that a key or a device is within the caller, who may then have its secret.
// Creation and rotation both ask it. A test fails for a field of tokens.Token that it has not considered.
func (c caller) checkWithin(key *tokens.Token) error {
	// An operator may give a key another rate and more labels than the application gives to new keys, and the
	// user must still be able to replace its secret. A token has no such excuse: they would be a way to gain rights.
	signed := c.token != nil

	for _, bound := range c.bounds() {
		if i := slices.IndexFunc(key.Scopes, bound.Cant); i >= 0 {
			message := fmt.Sprintf("You cannot grant the scope %q.", key.Scopes[i])
			return endpoint.Refuse(http.StatusForbidden, guard.CodeInsufficientScope, message)
		}
		if outlasts(key.ExpiresAt, bound.ExpiresAt) {
			return exceeds("Your keys must expire by " + c.latestExpiry().UTC().Format(time.RFC3339) + ".")
		}
		if !inside(key.Networks, bound.Networks) {
			return exceeds(fmt.Sprintf("Each network of the key must lie inside one of %v.", bound.Networks))
		}
		if bound.Strict && !key.Strict {
			return exceeds("The key accepts Shield's scheme, and your token does not.")
		}
		if !hasLabels(key.Labels, bound.Labels) {
			return exceeds("The key does not have your labels.")
		}
		if signed && !rateWithin(c.rateOf(key), c.rateOf(bound)) {
			return exceeds("The key's rate must be within " + c.rateOf(bound).String() + ".")
		}
	}
	if signed && !hasLabels(c.labels(), key.Labels) {
		return exceeds("The key has a label that you do not have.")
	}
	return nil
}

// limitSuccessor shortens an expiry that is later than the caller's, and refuses any other excess.
func (c caller) limitSuccessor(successor *model.Token) error {
	if latest := c.latestExpiry(); outlasts(successor.ExpiresAt, latest) {
		successor.ExpiresAt = latest
	}
	return c.checkWithin((*tokens.Token)(successor))
}

func exceeds(message string) error {
	return endpoint.Refuse(http.StatusForbidden, codeExceedsCaller, message)
}

// inheritLimits gives a new key or device the caller's limits, where the request set none.
func (c caller) inheritLimits(key *tokens.Token) {
	if key.Scopes == nil {
		key.Scopes = c.scopes()
	}
	if key.ExpiresAt.IsZero() {
		key.ExpiresAt = c.latestExpiry()
	}
	if len(key.Networks) == 0 {
		key.Networks = c.networks()
	}
	key.Strict = slices.ContainsFunc(c.bounds(), func(bound *tokens.Token) bool { return bound.Strict })
	key.Rate = c.rate()
	key.Labels = c.labels()
}

// scopes returns every scope that the caller may grant.
func (c caller) scopes() []string {
	scopes := []string{"*"}
	for _, bound := range c.bounds() {
		if slices.Contains(scopes, "*") {
			scopes = slices.Clone(bound.Scopes)
		} else {
			scopes = slices.DeleteFunc(scopes, bound.Cant)
		}
	}
	return scopes
}

// latestExpiry is zero if the caller's keys need not expire.
func (c caller) latestExpiry() time.Time {
	var latest time.Time
	for _, bound := range c.bounds() {
		if outlasts(latest, bound.ExpiresAt) {
			latest = bound.ExpiresAt
		}
	}
	return latest
}

// networks returns the narrower of the caller's lists. If neither lies inside the other, checkWithin refuses it.
func (c caller) networks() []netip.Prefix {
	var networks []netip.Prefix
	for _, bound := range c.bounds() {
		if inside(bound.Networks, networks) {
			networks = bound.Networks
		}
	}
	return networks
}

// labels returns the token's and the session's together. If they differ on a value, checkWithin refuses them.
func (c caller) labels() map[string]string {
	labels := map[string]string{}
	for _, bound := range c.bounds() {
		maps.Copy(labels, bound.Labels)
	}
	return labels
}

// outlasts compares two expiries, of which zero is never. A stored one has no fraction of a second.
func outlasts(expiry, limit time.Time) bool {
	if limit.IsZero() {
		return false
	}
	return expiry.IsZero() || expiry.Unix() > limit.Unix()
}

// inside compares two lists of networks, of which the empty one is everywhere.
func inside(networks, limits []netip.Prefix) bool {
	if len(limits) == 0 {
		return true
	}
	if len(networks) == 0 {
		return false
	}
	for _, network := range networks {
		holds := func(limit netip.Prefix) bool {
			return limit.Bits() <= network.Bits() && limit.Contains(network.Addr())
		}
		if !slices.ContainsFunc(limits, holds) {
			return false
		}
	}
	return true
}

// hasLabels reports whether labels has each of wanted, with the same value.
func hasLabels(labels, wanted map[string]string) bool {
	for name, want := range wanted {
		value, found := labels[name]
		if !found || value != want {
			return false
		}
	}
	return true
}
