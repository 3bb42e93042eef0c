package endpoint

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
)

func TestASessionIsNeitherReadNorUsedAfterATimeout(t *testing.T) {
	ctx, timeOut := context.WithTimeout(t.Context(), time.Hour)
	defer timeOut()
	reads := 0
	call := Call{
		Request: httptest.NewRequestWithContext(ctx, http.MethodGet, "/keys", nil),
		session: func() (*model.Token, error) {
			reads++
			timeOut()
			return &model.Token{UserID: "stranger"}, nil
		},
	}
	for range 2 {
		if user, err := call.Session(); user != nil || err == nil || reads != 1 {
			t.Errorf("got %v and %v after %d reads", user, err, reads)
		}
	}
}
