package tokenrow

import (
	"encoding/json"
	"reflect"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

// change is one field of the JSON that Changes returns. It is part of the stored format.
type change struct {
	Before any `json:"before"`
	After  any `json:"after"`
}

// Changes returns JSON with the value before and after, or null, of each field that an edit changes.
// It is made from what Read gives, which holds no secret.
func Changes(edit model.Edit) string {
	before := fields(edit.Before)
	after := fields(edit.After)
	changes := map[string]change{}
	for _, side := range []map[string]any{before, after} {
		for field := range side {
			if !reflect.DeepEqual(before[field], after[field]) {
				changes[field] = change{before[field], after[field]}
			}
		}
	}
	if edit.Before == nil || edit.After == nil {
		delete(changes, "name") // the event has it
	}
	if edit.Related != "" && edit.Before == nil {
		changes["replaces"] = change{After: edit.Related}
	}
	if edit.Related != "" && edit.Before != nil {
		changes["successor"] = change{After: edit.Related}
	}
	text, _ := json.Marshal(changes) // these types always encode
	return string(text)
}

// fields returns a token's attributes under their names in JSON, without those that are unset.
func fields(row *model.Identity) map[string]any {
	if row == nil {
		return nil
	}
	token, _ := Read(*row) // a broken row gives what could be read
	all := map[string]any{
		"name":       token.Name,
		"scopes":     token.Scopes,
		"strict":     token.Strict,
		"api_key":    token.APIKey,
		"algorithm":  token.Algorithm,
		"rate":       token.Rate,
		"allow":      token.Networks,
		"labels":     token.Labels,
		"disabled":   token.Disabled,
		"expires_at": token.ExpiresAt.UTC().Truncate(time.Second),
	}
	for field, value := range all {
		if reflect.ValueOf(value).IsZero() {
			delete(all, field)
		}
	}
	return all
}
