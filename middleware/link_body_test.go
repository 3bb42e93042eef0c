package middleware_test

import (
	"bytes"
	"fmt"
	"io"
	"mime/multipart"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/tokens/link"
)

const formData = "multipart/form-data; boundary=b"

// parts returns a multipart body with an upload of size bytes, and then these names and values.
func parts(size int, fields ...string) string {
	var body bytes.Buffer
	w := multipart.NewWriter(&body)
	_ = w.SetBoundary("b")
	file, _ := w.CreateFormFile("upload", "a.txt")
	_, _ = io.WriteString(file, pattern(size))
	for i := 0; i < len(fields); i += 2 {
		_ = w.WriteField(fields[i], fields[i+1])
	}
	_ = w.Close()
	return body.String()
}

func TestNoBodyTakesASignedParametersPlace(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = 1000 })
	e := echo.New()
	e.Any("/:user_id", func(c echo.Context) error {
		in := struct {
			UserID string `param:"user_id"`
			File   string `query:"file" form:"file" json:"file" xml:"file"`
			Note   string `form:"note" json:"note" xml:"note"`
		}{File: c.QueryParam("file")}
		if err := c.Bind(&in); err != nil {
			return err
		}
		answer := fmt.Sprint(in, c.FormValue("file"))
		if upload, err := c.FormFile("upload"); err == nil {
			answer += fmt.Sprint(upload.Size)
		}
		return c.String(http.StatusOK, answer)
	}, r.RequireLink("file"))
	url, err := r.Links.Sign(t.Context(), "file", rig.Serve(t, e)+"/7?file=mine", time.Hour)
	testenv.Must(t, err)

	const json, form, xml, refused = "application/json", "application/x-www-form-urlencoded", "text/xml", "403 invalid_link"
	for _, c := range []struct{ method, kind, body, want string }{
		{"GET", json, `{"file":"theirs"}`, "{7 mine }mine"},
		{"GET", formData, parts(1, "file", "theirs"), "{7 mine }mine"},
		{"POST", json, `{"note":"hi","file":"mine","more":{"file":1}}`, "{7 mine hi}mine"},
		{"POST", json, `{"file":"theirs"}`, refused},
		{"DELETE", json + "; charset=utf-8", `{"FILE":"theirs"}`, refused},
		{"PUT", json, `{"file":"mine","f\u0069le":"theirs"}`, refused},
		{"POST", json, `{"file":null}`, refused},
		{"POST", json, `{"file":[]}`, refused},
		{"POST", json, `{"UserID":"8"}`, refused},
		{"POST", json, `{"file":`, "400"},
		{"POST", json, `{"note":"` + pattern(1000) + `"}`, "413 body_too_large"},
		{"POST", form, "note=hi&file=mine", "{7 mine hi}mine"},
		{"POST", form, "%zz&file=theirs", refused},
		{"POST", xml, "<a><note>hi</note><file>mine</file></a>", "{7 mine hi}mine"},
		{"POST", xml, "<a><note>hi</note><file>theirs</file></a>", refused},
		{"POST", xml, `<a file="theirs"/>`, refused},
		{"POST", formData, parts(3*mebibyte, "note", "hi", "file", "mine"), "{7 mine hi}mine3145728"},
		{"POST", formData, parts(0, "file", "theirs"), "400"},
		{"POST", formData, parts(100_000, "file", "theirs"), "400"},
		{"POST", formData, strings.Repeat("\r\n", 100_000) + parts(0), "400"},
	} {
		request := rig.Request(t, url, "", c.body)
		request.Method = c.method
		request.Header.Set("Content-Type", c.kind)
		answer := rig.Send(t, request)
		if got := answer.String(); got != c.want && answer.Body != c.want {
			t.Errorf("%s %s %.60q: got %s %s, want %s", c.method, c.kind, c.body, got, answer.Body, c.want)
		}
	}

	zipped := rig.Request(t, url, "", "\x1f\x8b\x08")
	zipped.Header = http.Header{"Content-Type": {form}, "Content-Encoding": {"gzip"}}
	rig.Expect(t, zipped, "400 body_unreadable")
}

func TestAClashSpendsNoLink(t *testing.T) {
	r := rig.New(t)
	e := echo.New()
	e.Use(func(next echo.HandlerFunc) echo.HandlerFunc { // as a CSRF check does
		return func(c echo.Context) error { c.FormValue("csrf"); return next(c) }
	})
	e.POST("/", func(c echo.Context) error { return c.String(http.StatusOK, c.FormValue("file")) },
		r.RequireLink("file"))
	url, err := r.Links.Sign(t.Context(), "file", rig.Serve(t, e)+"/?file=mine", time.Hour, link.Once())
	testenv.Must(t, err)
	for _, c := range [][2]string{{"file=theirs", "403 invalid_link"}, {"file=mine", "200"}} {
		request := rig.Request(t, url, "", c[0])
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		rig.Expect(t, request, c[1])
	}
}

func TestPartsThatWereParsedEarlierAreScreened(t *testing.T) {
	r := rig.New(t)
	e := echo.New()
	e.Use(func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			c.FormValue("csrf")
			c.Request().PostForm = nil // a binder reads MultipartForm alone
			return next(c)
		}
	})
	e.POST("/", func(echo.Context) error { return nil }, r.RequireLink("file"))
	url, err := r.Links.Sign(t.Context(), "file", rig.Serve(t, e)+"/?file=mine", time.Hour)
	testenv.Must(t, err)
	for value, want := range map[string]string{"theirs": "403 invalid_link", "mine": "200"} {
		request := rig.Request(t, url, "", parts(0, "file", value))
		request.Header.Set("Content-Type", formData)
		rig.Expect(t, request, want)
	}
}
