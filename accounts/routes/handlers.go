package routes

import (
	"cmp"
	"context"
	"net/http"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/tokens"
)

func (h *handlers) register(c echo.Context) error { return mailLink(c, h.service.Register) }

func (h *handlers) forgot(c echo.Context) error { return mailLink(c, h.service.ForgotPassword) }

func mailLink(c echo.Context, send func(context.Context, accounts.Caller, string) error) error {
	b, err := readBody(c)
	if err != nil {
		return err
	}
	if err := need("email", b.Email); err != nil {
		return err
	}
	if err := send(c.Request().Context(), caller(c), b.Email); err != nil {
		return err
	}
	return c.JSON(http.StatusAccepted, map[string]string{"message": "Look for a message in that mailbox."})
}

func (h *handlers) activate(c echo.Context) error {
	b, err := readBody(c)
	if err != nil {
		return err
	}
	choice, err := b.choice(h.hmac)
	if err := cmp.Or(err, need("device", b.Device)); err != nil {
		return err
	}
	issued, err := h.service.Activate(c.Request().Context(), caller(c), choice, b.Device)
	if err != nil {
		return err
	}
	return giveToken(c, issued)
}

func (h *handlers) login(c echo.Context) error {
	b, err := readBody(c)
	if err != nil {
		return err
	}
	field := "email"
	if h.hmac {
		field = "username"
	}
	proof, err := b.proof(h.hmac)
	if err := cmp.Or(err, need(field, proof.Email), need("device", b.Device)); err != nil {
		return err
	}
	issued, err := h.service.Login(c.Request().Context(), caller(c), proof, b.Device)
	if err != nil {
		return err
	}
	return giveToken(c, issued)
}

func giveToken(c echo.Context, issued *tokens.Issued) error {
	return c.JSON(http.StatusCreated, struct {
		Key    string   `json:"key"`
		Secret string   `json:"secret"`
		Name   string   `json:"name"`
		Scopes []string `json:"scopes"`
	}{issued.Key, issued.Secret(), issued.Name, issued.Scopes})
}

func (h *handlers) reset(c echo.Context) error {
	b, err := readBody(c)
	if err != nil {
		return err
	}
	choice, err := b.choice(h.hmac)
	if err != nil {
		return err
	}
	if err := h.service.ResetPassword(c.Request().Context(), caller(c), choice); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (h *handlers) change(c echo.Context) error {
	b, err := readBody(c)
	if err != nil {
		return err
	}
	field, credential := "new_password", b.NewPassword
	if h.hmac {
		field, credential = "new_secret", b.NewSecret
	}
	proof, err := b.proof(h.hmac)
	if err := cmp.Or(err, need(field, credential)); err != nil {
		return err
	}
	if err := h.service.ChangePassword(c.Request().Context(), caller(c), buckler.Token(c), proof, credential); err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}
