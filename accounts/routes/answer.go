package routes

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/accounts"
	"github.com/buckler-auth/buckler/middleware"
)

// answer keeps a route's answers out of caches, and hands its errors to echo as JSON.
func (h *handlers) answer(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		header := c.Response().Header()
		header.Set(echo.HeaderCacheControl, "no-store")
		err := next(c)
		if err == nil {
			return nil
		}
		refusal, refused := errors.AsType[*accounts.Error](err)
		if !refused {
			if ctx := c.Request().Context(); ctx.Err() == nil {
				h.log.ErrorContext(ctx, "buckler: an account request failed", "route", c.Path(), "error", err)
			}
			refusal = &accounts.Error{Code: "unavailable", Message: "The service is unavailable. Try again later."}
		}
		status := statusOf(refusal.Code)
		if status == http.StatusUnauthorized {
			header.Set(echo.HeaderWWWAuthenticate, "HMAC-SHA256")
		}
		if refusal.RetryAfter > 0 {
			header.Set(echo.HeaderRetryAfter, strconv.Itoa(int((refusal.RetryAfter+time.Second-1)/time.Second)))
		}
		answer := &middleware.Error{Status: status, Code: refusal.Code, Message: refusal.Message}
		return echo.NewHTTPError(status, answer).SetInternal(answer)
	}
}

func statusOf(code string) int {
	switch code {
	case "invalid_credentials", "owner_blocked":
		return http.StatusUnauthorized
	case "owner_inactive", "reset_required", "invalid_link":
		return http.StatusForbidden
	case "link_expired":
		return http.StatusGone
	case "not_found":
		return http.StatusNotFound
	case "email_taken", "too_many_devices":
		return http.StatusConflict
	case "body_too_large":
		return http.StatusRequestEntityTooLarge
	case "too_many_failures":
		return http.StatusTooManyRequests
	case "unavailable":
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}
