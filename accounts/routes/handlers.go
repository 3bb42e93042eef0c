package routes

import (
	"cmp"
	"context"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/internal/apikeys"
)

func (h *handlers) register(c call) (any, error) { return mailLink(c, h.service.Register) }

func (h *handlers) forgot(c call) (any, error) { return mailLink(c, h.service.ForgotPassword) }

func mailLink(c call, send func(context.Context, accounts.Caller, string) error) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	if err := need("email", b.Email); err != nil {
		return nil, err
	}
	return map[string]string{"message": "Look for a message in that mailbox."}, send(c.Context(), c.from, b.Email)
}

func (h *handlers) activate(c call) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	choice, err := b.choice(h.hmac)
	if err := cmp.Or(err, need("device", b.Device)); err != nil {
		return nil, err
	}
	if b.PublicKey != nil {
		return apikeys.ShowNewDevice(h.service.ActivateWithKey(c.Context(), c.from, choice, b.Device, *b.PublicKey))
	}
	return apikeys.ShowNewDevice(h.service.Activate(c.Context(), c.from, choice, b.Device))
}

func (h *handlers) login(c call) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	field := "email"
	if h.hmac {
		field = "username"
	}
	proof, err := b.proof(h.hmac)
	if err := cmp.Or(err, need(field, proof.Email), need("device", b.Device)); err != nil {
		return nil, err
	}
	if b.PublicKey != nil {
		return apikeys.ShowNewDevice(h.service.LoginWithKey(c.Context(), c.from, proof, b.Device, *b.PublicKey))
	}
	return apikeys.ShowNewDevice(h.service.Login(c.Context(), c.from, proof, b.Device))
}

func (h *handlers) reset(c call) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	choice, err := b.choice(h.hmac)
	if err != nil {
		return nil, err
	}
	return nil, h.service.ResetPassword(c.Context(), c.from, choice)
}

func (h *handlers) change(c call) (any, error) {
	b, err := readBody(c.Request)
	if err != nil {
		return nil, err
	}
	field, credential := "new_password", b.NewPassword
	if h.hmac {
		field, credential = "new_secret", b.NewSecret
	}
	proof, err := b.proof(h.hmac)
	if err := cmp.Or(err, need(field, credential)); err != nil {
		return nil, err
	}
	return nil, h.service.ChangePassword(c.Context(), c.from, c.token, proof, credential)
}
