package interop_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens/routes"
)

func TestTheMobilePagesAppWithItsOwnLogin(t *testing.T) {
	testenv.Shows(t, "java_own_login_test.go", "mobile.md", "own-server")
	testenv.Shows(t, "java/Phone.java", "mobile.md", "own-login")
	r := rig.New(t)
	r.Clock.Set(time.Now())
	auth, e := r.Auth, r.Echo()
	yourLogin := func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			if c.Request().Header.Get("Authorization") == "Bearer ada's" {
				c.Set("user_id", "42")
			}
			return next(c)
		}
	}

	err := routes.Mount(e.Group("/settings", yourLogin), auth, func(c echo.Context) (routes.User, error) {
		id, _ := c.Get("user_id").(string) // as yourLogin left it
		return routes.User{ID: id, Scopes: []string{"payments"}}, nil
	}, routes.WithDevices())
	testenv.Must(t, err)

	url := rig.Serve(t, e)
	phone := testenv.StartJava(t, "Phone", url)
	rig.Equal(t, "signed out", phone.Ask(t, "enrol", "nobody's", "Pixel"), "401 not_signed_in")
	rig.Equal(t, "signed in", phone.Ask(t, "enrol", "ada's", `Ada's "Pixel"`), "ok")
	rig.Equal(t, "a call", phone.Ask(t, "pay"), `Ada's "Pixel":{"cents":500}`)

	signOut := rig.Request(t, url+"/settings/devices/"+phone.Ask(t, "key"), "Bearer ada's", "")
	signOut.Method = http.MethodDelete
	rig.Expect(t, signOut, "204")
	rig.Equal(t, "a call after signing out", phone.Ask(t, "pay"), "401 invalid_token")
}
