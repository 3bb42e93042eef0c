package link_test

// This file holds the recipes of docs/links.md, word for word.

import (
	"context"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"time"

	"github.com/labstack/echo/v4"
	"gorm.io/gorm"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens/link"
)

type App struct {
	auth *buckler.Auth
	db   *gorm.DB
}

type User struct {
	ID, Email, PasswordHash string
	Active                  bool
}

// owner finds the user whose id is sealed in a link.
func (a *App) owner(ctx context.Context, l *link.Link) (user User, err error) {
	err = a.db.WithContext(ctx).Take(&user, "id = ?", string(l.Data)).Error
	if errors.Is(err, gorm.ErrRecordNotFound) {
		err = link.ErrInvalid
	}
	return user, err
}

func (a *App) downloadLink(ctx context.Context, file string) (string, error) {
	return a.auth.Links.Sign(ctx, "download", "https://example.com/download?file="+url.QueryEscape(file), 10*time.Minute)
}

func (a *App) serveDownloads(e *echo.Echo, files fs.FS) {
	e.GET("/download", func(c echo.Context) error {
		http.ServeFileFS(c.Response(), c.Request(), files, c.QueryParam("file"))
		return nil
	}, a.auth.RequireLink("download"))
}

func (a *App) activationLink(ctx context.Context, user User) (string, error) {
	return a.auth.Links.Sign(ctx, "activate", "https://example.com/activate", 24*time.Hour,
		link.Seal([]byte(user.ID)), link.Bind(user.Email))
}

func (a *App) serveActivation(e *echo.Echo) error {
	signed, err := middleware.LinkConfig{
		Auth:    a.auth,
		Purpose: "activate",
		Ignore:  []string{"utm_source", "utm_medium", "utm_campaign"},
		Bind: func(r *http.Request, l *link.Link) ([]string, error) {
			user, err := a.owner(r.Context(), l)
			return []string{user.Email}, err
		},
	}.ToMiddleware()
	if err != nil {
		return err
	}

	e.GET("/activate", func(c echo.Context) error {
		return c.HTML(http.StatusOK, `<form method="post"><button>Activate my account</button></form>`)
	}, signed)

	e.POST("/activate", func(c echo.Context) error {
		user := User{ID: string(buckler.Link(c).Data)}
		if err := a.db.WithContext(c.Request().Context()).Model(&user).Update("active", true).Error; err != nil {
			return err
		}
		return c.String(http.StatusOK, "Your account is active.")
	}, signed)
	return nil
}

func (a *App) resetLink(ctx context.Context, user User) (string, error) {
	return a.auth.Links.Sign(ctx, "reset", "https://example.com/reset", time.Hour,
		link.Seal([]byte(user.ID)), link.Bind(user.PasswordHash, user.Email))
}

func (a *App) resetPassword(ctx context.Context, requestURI, newHash string) error {
	var user User
	_, err := a.auth.Links.Verify(ctx, "reset", requestURI,
		link.BindFunc(func(ctx context.Context, l *link.Link) (bound []string, err error) {
			user, err = a.owner(ctx, l)
			return []string{user.PasswordHash, user.Email}, err
		}))
	if err != nil {
		return err
	}
	// Of two requests that race, only one still finds the old hash.
	result := a.db.WithContext(ctx).Model(&user).Where("password_hash = ?", user.PasswordHash).Update("password_hash", newHash)
	if result.Error == nil && result.RowsAffected == 0 {
		return link.ErrUsed
	}
	return result.Error
}
