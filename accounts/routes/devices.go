package routes

import (
	"errors"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/tokens"
)

type device struct {
	Key        string     `json:"key"`
	Name       string     `json:"name"`
	Scopes     []string   `json:"scopes"`
	CreatedAt  *time.Time `json:"created_at"`
	LastUsedAt *time.Time `json:"last_used_at"`
	ExpiresAt  *time.Time `json:"expires_at"`
	Current    bool       `json:"current"`
}

func (h *handlers) listDevices(c echo.Context) error {
	own := buckler.Token(c)
	list, err := h.tokens.List(c.Request().Context(), own.UserID)
	if err != nil {
		return err
	}
	devices := make([]device, len(list))
	for i, t := range list {
		devices[i] = device{t.Key, t.Name, t.Scopes, orNull(t.CreatedAt), orNull(t.LastUsedAt), orNull(t.ExpiresAt), t.Key == own.Key}
	}
	return c.JSON(http.StatusOK, devices)
}

func orNull(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}

func (h *handlers) revokeDevice(c echo.Context) error {
	err := h.tokens.Revoke(c.Request().Context(), buckler.Token(c).UserID, c.Param("key"))
	if errors.Is(err, tokens.ErrNotFound) {
		return &accounts.Error{Code: "not_found", Message: "You have no device with that key."}
	}
	if err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (h *handlers) revokeDevices(c echo.Context) error {
	if _, err := h.tokens.RevokeAll(c.Request().Context(), buckler.Token(c).UserID); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
