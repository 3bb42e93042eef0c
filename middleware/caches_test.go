package middleware_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const credentials = "X-Api-Auth, Signature, Signature-Input"

func TestAnswersStayOutOfSharedCaches(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.Header = "x-api-auth" })
	token := r.Issue()
	set := func(name, value string) func(http.Header) { return func(h http.Header) { h.Set(name, value) } }
	add := func(name, value string) func(http.Header) { return func(h http.Header) { h.Add(name, value) } }
	ways := map[string]func(http.ResponseWriter, *http.Request){
		"nothing": func(http.ResponseWriter, *http.Request) {},
		"status":  func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusNotFound) },
		"string":  func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "a") },
		"flush":   func(w http.ResponseWriter, _ *http.Request) { w.(http.Flusher).Flush() },
		"content": func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "a.txt", time.Unix(1e9, 0), strings.NewReader("a"))
		},
	}
	for _, c := range []struct {
		change        func(http.Header)
		control, vary string
	}{
		{func(http.Header) {}, "private", credentials},
		{func(h http.Header) { clear(h) }, "private", credentials},
		{set("Cache-Control", "max-age=60"), "private, max-age=60", credentials},
		{add("Cache-Control", "max-age=60"), "private, max-age=60", credentials},
		{set("Cache-Control", "max-age=60, must-revalidate"), "private, max-age=60, must-revalidate", credentials},
		{set("Cache-Control", `private="Set-Cookie"`), `private, private="Set-Cookie"`, credentials},
		{set("Cache-Control", "no-store"), "no-store", credentials},
		{set("Cache-Control", "Public, max-age=60"), "Public, max-age=60", ""},
		{add("Cache-Control", "public"), "public", ""},
		{set("Cache-Control", "s-maxage=60"), "s-maxage=60", ""},
		{set("Cache-Control", "max-age=60, s-maxage=0"), "private, max-age=60, s-maxage=0", credentials},
		{set("Cache-Control", `no-cache="Link, Public, Via"`), `private, no-cache="Link, Public, Via"`, credentials},
		{set("Cache-Control", `no-cache="Link, Private, Via"`), `private, no-cache="Link, Private, Via"`, credentials},
		{set("Cache-Control", "public, private"), "public, private", credentials},
		{func(h http.Header) { h["Cache-Control"] = []string{"no-store", "public"} }, "no-store, public", credentials},
		{set("Vary", "Accept"), "private", "Accept, " + credentials},
		{add("Vary", "Accept"), "private", credentials + ", Accept"},
		{set("Vary", "*"), "private", "*"},
		{func(h http.Header) { h.Add("Vary", "Accept"); h.Set("Cache-Control", "public") }, "public", "Accept"},
	} {
		handler := http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			c.change(w.Header())
			ways[request.URL.RawQuery](w, request)
		})
		e := echo.New()
		e.Any("/echo", echo.WrapHandler(handler), r.Require())
		e.Any("/writer", func(c echo.Context) error { handler(c.Response().Writer, c.Request()); return nil },
			r.Require())
		e.Any("/http", echo.WrapHandler(r.RequireHTTP()(handler)))
		url := rig.Serve(t, e)
		for _, path := range []string{"/echo?", "/writer?", "/http?"} {
			for way := range ways {
				header := rig.Send(t, signed(t, url+path+way, token, "")).Header
				rig.Equal(t, path+way, []any{header["Cache-Control"], header["Vary"]}, "[["+c.control+"] ["+c.vary+"]]")
			}
		}
	}
}

func TestRefusalsAndLinksStayOutOfSharedCaches(t *testing.T) {
	r := rig.New(t)
	e := r.Echo()
	e.POST("/file", func(c echo.Context) error {
		c.Response().Header().Set("Cache-Control", "max-age=60")
		return c.String(http.StatusOK, "a")
	}, r.RequireLink("file"))
	url := rig.Serve(t, e)
	link, err := r.Links.Sign(t.Context(), "file", url+"/file", time.Hour)
	testenv.Must(t, err)
	rig.Equal(t, "a link", rig.Expect(t, rig.Request(t, link, "", ""), "200").Header.Get("Cache-Control"),
		"private, max-age=60")
	refused := rig.Expect(t, rig.Request(t, url+"/api/payments", rig.Header(r.Issue(), ""), ""),
		"401 signature_required")
	rig.Equal(t, "a refusal", refused.Header.Get("Cache-Control"), "no-store")
}

func TestTheHandlersWriterKeepsItsAbilities(t *testing.T) {
	r := rig.New(t)
	url := rig.Serve(t, r.RequireHTTP()(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		testenv.Must(t, http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute)))
		rig.Equal(t, "CloseNotify", w.(interface{ CloseNotify() <-chan bool }).CloseNotify() != nil, true)
		conn, _, err := w.(http.Hijacker).Hijack()
		testenv.Must(t, err)
		_, _ = io.WriteString(conn, "HTTP/1.1 418 Teapot\r\n\r\n")
		_ = conn.Close()
	})))
	rig.Expect(t, signed(t, url+"/", r.Issue(), ""), "418")
}

func TestTheAnswerAfterEarlyHintsIsPrivate(t *testing.T) {
	r := rig.New(t)
	url := rig.Serve(t, r.RequireHTTP()(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(http.StatusEarlyHints)
		w.Header().Set("Cache-Control", "max-age=60")
		w.WriteHeader(http.StatusOK)
	})))
	rig.Equal(t, "Cache-Control", rig.Send(t, signed(t, url+"/", r.Issue(), "")).Header.Get("Cache-Control"),
		"private, max-age=60")
}
