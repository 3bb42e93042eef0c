package frameworks

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	echojwt "github.com/labstack/echo-jwt/v4"
	"github.com/labstack/echo/v4"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
	"github.com/buckler-auth/buckler/tokens/routes"
)

// User, jwtUser and listArticles are what the application has already.
type User struct {
	ID      uint
	Blocked bool
}

func jwtUser(c echo.Context) string {
	subject, _ := c.Get("user").(*jwt.Token).Claims.GetSubject()
	return subject
}

func listArticles(c echo.Context, userID string) error { return c.String(http.StatusOK, "of "+userID) }

type owners struct{ db *gorm.DB }

func (o owners) CheckOwner(ctx context.Context, id string) error {
	var user User
	err := o.db.WithContext(ctx).Take(&user, "id = ?", id).Error
	if errors.Is(err, gorm.ErrRecordNotFound) || user.Blocked {
		return tokens.ErrOwnerBlocked
	}
	return err
}

func signUp(ctx context.Context, db *gorm.DB, auth *buckler.Auth, user User) (*tokens.Issued, error) {
	var issued *tokens.Issued
	err := db.Transaction(func(tx *gorm.DB) (err error) {
		if err := tx.Create(&user).Error; err != nil {
			return err
		}
		issued, err = auth.TokensIn(tx).Generate(ctx, fmt.Sprint(user.ID), "First key",
			tokens.WithScopes("articles"), tokens.AsAPIKey())
		return err
	})
	return issued, err
}

func TestTheExistingAppsPageHasFortyLinesAtMost(t *testing.T) {
	page, err := os.ReadFile(testenv.Root() + "/docs/existing-app.md")
	testenv.Must(t, err)
	lines := 0
	for _, block := range regexp.MustCompile("```go ?(.*)").FindAllStringSubmatch(string(page), -1) {
		testenv.Shows(t, "existing_app_test.go", "existing-app.md", block[1])
		lines += strings.Count(testenv.Block(t, "existing-app.md", block[1]), "\n") + 1
	}
	if lines == 0 || lines > 40 {
		t.Errorf("the page has %d lines of Go", lines)
	}
}

func TestTheExistingAppsPage(t *testing.T) {
	for _, driver := range []string{"sqlite", "postgres", "mysql"} {
		t.Run(driver, func(t *testing.T) { runExistingApp(t, testenv.NewDB(t, driver)) })
	}
}

func runExistingApp(t *testing.T, database *testenv.DB) {
	ctx, e, key := t.Context(), echo.New(), []byte("the application's key for its JWTs")
	check, login := func(err error) { testenv.Must(t, err) }, echojwt.JWT(key)
	db, err := gorm.Open(database.Dialect(), &gorm.Config{Logger: logger.Discard})
	check(err)
	pool, err := db.DB()
	check(err)
	defer pool.Close()
	check(db.AutoMigrate(&User{}))
	t.Chdir(t.TempDir())
	check(os.WriteFile("buckler.yaml", fmt.Appendf(nil, "database: {driver: %s, dsn: %q}\n"+
		"keyring: {current: k1, keys: [{name: k1, driver: AES-GCM, key: \"hex2bin:%s\"}]}\n",
		database.Driver, database.DSN, rig.Hash("a key", "")), 0o600))

	cfg, err := config.Load("buckler.yaml")
	check(err)
	auth, err := buckler.New(ctx, db, cfg, buckler.WithOwnerChecker(owners{db}))
	check(err)
	defer auth.Close()

	check(routes.Mount(e.Group("/settings", login), auth, func(c echo.Context) (routes.User, error) {
		return routes.User{ID: jwtUser(c), Scopes: []string{"articles"}}, nil
	}, routes.WithDevices()))

	e.GET("/articles", func(c echo.Context) error {
		token := buckler.Token(c)
		if token == nil {
			return listArticles(c, jwtUser(c))
		}
		if token.Cant("articles") {
			return echo.ErrForbidden
		}
		return listArticles(c, token.UserID)
	}, middleware.WithConfig(middleware.Config{Auth: auth, Fallback: login}))

	url := rig.Serve(t, e)
	session, err := jwt.NewWithClaims(jwt.SigningMethodHS256, jwt.RegisteredClaims{Subject: "1"}).SignedString(key)
	check(err)
	type pair struct{ Key, Secret string }
	byJWT := func(method, path, body, want string) (made pair) {
		t.Helper()
		r := rig.Request(t, url+path, "Bearer "+session, body)
		r.Method = method
		_ = json.Unmarshal([]byte(rig.Expect(t, r, want).Body), &made) // Not every answer is a token.
		return made
	}
	articles := func(token pair) int {
		transport, err := client.NewTransport(token.Key, token.Secret)
		check(err)
		response, err := (&http.Client{Transport: transport}).Get(url + "/articles")
		check(err)
		defer response.Body.Close()
		return response.StatusCode
	}

	issued, err := signUp(ctx, db, auth, User{})
	check(err)
	first := pair{issued.Key, issued.Secret()}
	apiKey := byJWT(http.MethodPost, "/settings/keys", `{"name":"CI","scopes":["articles"]}`, "201")
	unscoped := byJWT(http.MethodPost, "/settings/keys", `{"name":"CI","scopes":[]}`, "201")
	phone := byJWT(http.MethodPost, "/settings/devices", `{"name":"Phone"}`, "201")
	byJWT(http.MethodGet, "/articles", "", "200")
	rig.Equal(t, "the tokens", []int{articles(first), articles(apiKey), articles(phone), articles(unscoped)}, "[200 200 200 403]")
	rig.Equal(t, "a wrong secret", articles(pair{apiKey.Key, phone.Secret}), 401)
	byJWT(http.MethodDelete, "/settings/devices/"+phone.Key, "", "204")
	rig.Equal(t, "a revoked device", articles(phone), 401)

	check(db.Save(&User{ID: 1, Blocked: true}).Error)
	auth.Tokens.Forget("1")
	rig.Equal(t, "a blocked user", articles(apiKey), 401)

	failure := errors.New("a later step failed")
	err = db.Transaction(func(tx *gorm.DB) error {
		issued, err = signUp(ctx, tx, auth, User{})
		check(err)
		return failure
	})
	_, gone := auth.Tokens.Get(ctx, issued.UserID, issued.Key)
	rig.Equal(t, "a rollback", []error{err, gone}, []error{failure, tokens.ErrNotFound})
}
