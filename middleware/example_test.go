package middleware_test

import (
	"errors"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

func Example() {
	auth := rig.Demo() // stands for buckler.Open
	defer auth.Close()

	require, err := middleware.Config{
		Auth:   auth,
		Scopes: []string{"reports"},
		ErrorHandler: func(c echo.Context, err error) error {
			refusal, _ := errors.AsType[*middleware.Error](err)
			return c.String(refusal.Status, "refused: "+refusal.Code)
		},
	}.ToMiddleware()
	if err != nil {
		log.Fatal(err)
	}
	e := echo.New()
	e.GET("/reports", func(c echo.Context) error { return c.NoContent(http.StatusOK) }, require)

	answer := httptest.NewRecorder()
	e.ServeHTTP(answer, httptest.NewRequest(http.MethodGet, "/reports", nil))
	fmt.Println(answer.Code, answer.Body)
	// Output: 401 refused: missing_credentials
}
