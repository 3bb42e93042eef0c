package main

import (
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

var fileName = regexp.MustCompile(`^[^./\\\pC][^/\\\pC]{0,199}$`)

// mountAPI adds the routes. Links start with public, never with a request's Host.
func mountAPI(e *echo.Echo, auth *buckler.Auth, public string) {
	api := e.Group("/api", auth.Require())
	api.Any("/me", me)
	api.Any("/posts", me, auth.Require("posts.manage"))
	api.Any("/moderation", me, auth.Require("posts.manage", "forums.manage"))
	api.POST("/payments", me, auth.RequireStrict())
	api.POST("/upload", upload)
	api.POST("/links", func(c echo.Context) error { return makeLink(c, auth.Links, public) })

	e.Match([]string{http.MethodGet, http.MethodHead}, "/downloads/:file", download, auth.RequireLink("download"))
}

func me(c echo.Context) error {
	token := buckler.Token(c)
	return c.JSON(http.StatusOK, struct {
		UserID string   `json:"user_id"`
		Token  string   `json:"token"`
		Scopes []string `json:"scopes"`
	}{token.UserID, token.Name, token.Scopes})
}

func upload(c echo.Context) error {
	hash := sha256.New()
	n, err := io.Copy(hash, c.Request().Body)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, echo.Map{"bytes": n, "sha256": hex.EncodeToString(hash.Sum(nil))})
}

func makeLink(c echo.Context, links *link.Signer, public string) error {
	ask := struct {
		File string `json:"file"`
		TTL  int    `json:"ttl_seconds"`
		Once bool   `json:"once"`
	}{TTL: 60}
	err := c.Echo().JSONSerializer.Deserialize(c, &ask)
	validTTL := 1 <= ask.TTL && ask.TTL <= 30*86400
	if err != nil || !fileName.MatchString(ask.File) || !validTTL {
		const advice = `send {"file":"report.txt","ttl_seconds":60,"once":false}, ` +
			"with a plain file name and 30 days at most"
		return c.JSON(http.StatusBadRequest, echo.Map{"code": "invalid_request", "message": advice})
	}
	var options []link.SignOption
	if ask.Once {
		options = append(options, link.Once())
	}
	target := public + "/downloads/" + url.PathEscape(ask.File)
	signed, err := links.Sign(c.Request().Context(), "download", target, time.Duration(ask.TTL)*time.Second, options...)
	if err != nil {
		answer := echo.Map{"code": middleware.CodeUnavailable, "message": "try again later"}
		return echo.NewHTTPError(http.StatusServiceUnavailable, answer).SetInternal(err)
	}
	return c.JSON(http.StatusOK, echo.Map{"url": signed})
}

func download(c echo.Context) error {
	signed := buckler.Link(c)
	name, until := path.Base(signed.URL.Path), signed.ExpiresAt.Format(time.RFC3339)
	return c.String(http.StatusOK, "This is "+name+", by a link that is good until "+until+".\n")
}
