package tokenrow

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/php"
)

var errScopes = errors.New("its scopes are not a PHP array: revoke it and issue another")

// Grants reports whether scopes include scope. Only the exact scope "*" is a wildcard.
func Grants(scopes []string, scope string) bool {
	return slices.Contains(scopes, scope) || slices.Contains(scopes, "*")
}

// CheckScope returns an error for text that cannot be a scope. A space around
// one is always a mistake, and would quietly grant nothing.
func CheckScope(scope string) error {
	if scope == "" || len(scope) > model.MaxText || !model.ValidText(scope) || scope != strings.TrimSpace(scope) {
		return fmt.Errorf("the scope %.40q must be 1 to %d bytes of UTF-8, with no NUL and no space around it",
			scope, model.MaxText)
	}
	return nil
}

// decodeScopes reads the strings of a serialized PHP array. Shield compares strictly, so another
// value grants nothing; nor do an empty column and PHP's null. The list is never nil, and is empty with an error.
func decodeScopes(text string) ([]string, error) {
	scopes := []string{}
	if text == "" || text == "N;" {
		return scopes, nil
	}
	members, ok := php.DecodeArray(text)
	if !ok {
		return scopes, errScopes
	}
	for _, member := range members {
		if member.IsText {
			scopes = append(scopes, member.Text)
		}
	}
	return scopes, nil
}
