package tokenrow

import (
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/model"
)

func TestAttributesThatWouldNotReadBackAreNotStored(t *testing.T) {
	for want, scope := range map[string]string{"not UTF-8": "\xff", "must fit 65535 bytes": strings.Repeat("é", 11_000)} {
		var row model.Identity
		if err := Write(&row, &model.Token{Rate: "1/1s", Scopes: []string{scope}}); err == nil || !strings.Contains(err.Error(), want) || row.Extra != "" {
			t.Errorf("got %v and %.40q, want %q", err, row.Extra, want)
		}
	}
}
