package frameworks

import (
	"net/http"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	echojwt "github.com/labstack/echo-jwt/v4"
	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

func get(t *testing.T, url, header string) *http.Request {
	request := rig.Request(t, url, header, "")
	request.Method = http.MethodGet
	return request
}

func TestASignatureOrAJWT(t *testing.T) {
	testenv.Shows(t, "jwt_test.go", "routes.md", "either")
	r, e := rig.New(t), echo.New()
	auth, jwtKey := r.Auth, []byte("a key that only tests use")
	either := middleware.WithConfig(middleware.Config{Auth: auth, Fallback: echojwt.JWT(jwtKey)})
	e.GET("/me", func(c echo.Context) error {
		if token := buckler.Token(c); token != nil {
			return c.String(http.StatusOK, token.UserID)
		}
		user, _ := c.Get("user").(*jwt.Token).Claims.GetSubject()
		return c.String(http.StatusOK, user)
	}, either)
	e.GET("/signed", func(c echo.Context) error { return c.NoContent(http.StatusOK) }, either, auth.Require())

	bearer := func(key []byte) string {
		signed, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.MapClaims{"sub": "ada"}).SignedString(key)
		testenv.Must(t, err)
		return "Bearer " + signed
	}
	url, token := rig.Serve(t, e), r.Issue()
	rig.Equal(t, "by JWT", rig.Expect(t, get(t, url+"/me", bearer(jwtKey)), "200").Body, "ada")
	rig.Equal(t, "by token", rig.Expect(t, get(t, url+"/me", rig.Header(token, "")), "200").Body, token.UserID)
	rig.Expect(t, get(t, url+"/me", bearer([]byte("another key"))), "401")
	rig.Expect(t, get(t, url+"/me", rig.Header(token, "another body")), "401 invalid_token")
	rig.Expect(t, get(t, url+"/signed", bearer(jwtKey)), "401 malformed_credentials")
}

func TestOptionalAuthentication(t *testing.T) {
	testenv.Shows(t, "jwt_test.go", "routes.md", "optional")
	r, e := rig.New(t), echo.New()
	auth := r.Auth
	optional := middleware.WithConfig(middleware.Config{
		Auth:     auth,
		Fallback: func(next echo.HandlerFunc) echo.HandlerFunc { return next },
	})
	e.GET("/", func(c echo.Context) error { return c.JSON(http.StatusOK, buckler.Token(c) != nil) }, optional)

	url, token := rig.Serve(t, e), r.Issue()
	rig.Equal(t, "unsigned", rig.Expect(t, get(t, url, ""), "200").Body, "false\n")
	rig.Equal(t, "signed", rig.Expect(t, get(t, url, rig.Header(token, "")), "200").Body, "true\n")
	rig.Expect(t, get(t, url, rig.Header(token, "another body")), "401 invalid_token")
}
