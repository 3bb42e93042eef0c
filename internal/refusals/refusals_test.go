package refusals

import (
	"errors"
	"fmt"
	"testing"

	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/middleware"
)

// An application's session function may return a middleware.Error, which a route then shows.
func TestFindKnowsBothTypes(t *testing.T) {
	want := guard.Error{Status: 402, Code: "unpaid", Message: "pay first"}
	for _, err := range []error{
		&want,
		Export(&want),
		&middleware.Error{Status: 402, Code: "unpaid", Message: "pay first"},
	} {
		if got := Find(fmt.Errorf("wrapped: %w", err)); got == nil || *got != want {
			t.Errorf("%T gives %v", err, got)
		}
	}
	if got := Find(errors.New("another error")); got != nil {
		t.Errorf("another error gives %v", got)
	}
}
