package apikeys

import (
	"slices"
	"time"

	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// rateOf returns the rate that holds for a token. The zero rate is no limit.
func (c caller) rateOf(token *tokens.Token) units.Rate {
	if token.Rate == "" {
		return c.defaultRate
	}
	rate, err := units.ParseRate(token.Rate)
	if err != nil {
		return c.defaultRate // The row is broken, so it neither signs nor can be rotated.
	}
	return rate
}

// rate returns the rate of a new key. It is empty, and so follows the setting, only if the caller's does too.
func (c caller) rate() string {
	if !slices.ContainsFunc(c.bounds(), func(bound *tokens.Token) bool { return bound.Rate != "" }) {
		return ""
	}
	var rate units.Rate
	for _, bound := range c.bounds() {
		rate = withinBoth(rate, c.rateOf(bound))
	}
	return rate.String()
}

// rateWithin reports whether neither the count of rate nor its count per second is higher than that of limit.
func rateWithin(rate, limit units.Rate) bool {
	if limit.Requests == 0 {
		return true
	}
	if rate.Requests == 0 {
		return false
	}
	burstsHigher := rate.Requests > limit.Requests
	runsFaster := int64(rate.Requests)*seconds(limit) > int64(limit.Requests)*seconds(rate)
	return !burstsHigher && !runsFaster
}

// withinBoth returns the highest rate that is within a and b.
func withinBoth(a, b units.Rate) units.Rate {
	if rateWithin(a, b) {
		return a
	}
	if rateWithin(b, a) {
		return b
	}
	// One has the lower count and the other the lower speed, so that count is spread over a longer window.
	fewer, slower := a, b
	if b.Requests < a.Requests {
		fewer, slower = b, a
	}
	count := int64(slower.Requests)
	window := (int64(fewer.Requests)*seconds(slower) + count - 1) / count
	return units.Rate{Requests: fewer.Requests, Window: time.Duration(window) * time.Second}
}

func seconds(rate units.Rate) int64 { return int64(rate.Window / time.Second) }
