package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/accounts"
)

// demoAccounts lets a visitor skip the mailbox. A link opens an account, so only the demo gives one away.
type demoAccounts struct {
	service *accounts.Service
	waiting sync.Map // from an address that signUp made up, to the channel that takes its link
}

// deliver is the mail hook. It prints each link that no call of signUp is waiting for.
func (d *demoAccounts) deliver(m *accounts.Mail) {
	if link, ok := d.waiting.LoadAndDelete(m.To); ok {
		link.(chan string) <- m.Link
		return
	}
	fmt.Printf("Mail to %s: %s\n%s\n", m.To, m.Subject, m.Link)
}

// signUp registers an address that nobody has, and answers with its activation link. The page does the rest.
func (d *demoAccounts) signUp(c echo.Context) error {
	email := "demo-" + strings.ToLower(rand.Text()[:10]) + "@example.com"
	mailed := make(chan string, 1)
	d.waiting.Store(email, mailed)
	defer d.waiting.Delete(email)

	from := accounts.Caller{Address: echo.ExtractIPDirect()(c.Request()), UserAgent: c.Request().UserAgent()}
	if err := d.service.Register(c.Request().Context(), from, email); err != nil {
		return refuseDemo(c, err)
	}
	select {
	case link := <-mailed:
		return c.JSON(http.StatusOK, echo.Map{"email": email, "link": link})
	case <-time.After(15 * time.Second):
		return echo.ErrServiceUnavailable
	}
}

// refuseDemo shows the visitor why the account rules refused, such as a limit or closed registration.
func refuseDemo(c echo.Context, err error) error {
	refusal, ok := errors.AsType[*accounts.Error](err)
	if !ok {
		return err
	}
	return c.JSON(http.StatusForbidden, echo.Map{"code": refusal.Code, "message": refusal.Message})
}
