package middleware_test

import (
	"bytes"
	"compress/gzip"
	"io"
	"mime/multipart"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/labstack/echo/v4"
	echomiddleware "github.com/labstack/echo/v4/middleware"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/guard"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const mebibyte = 1 << 20

// pattern has a period that no buffer size divides.
func pattern(n int) string { return strings.Repeat("0123456789abc", n/13+1)[:n] }

func TestTheHandlerReadsWhatWasSigned(t *testing.T) {
	r := rig.New(t, func(c *config.Config) { c.HTTP.MaxBody = 3 * mebibyte })
	url, token := rig.Serve(t, r.Echo())+"/api/me", r.Issue()
	for _, size := range []int{0, 1, 4096, 4097, mebibyte, mebibyte + 1, 3 * mebibyte, 5} {
		body := pattern(size)
		for _, frame := range []func(*http.Request) *http.Request{rig.Chunked, func(r *http.Request) *http.Request { return r }} {
			if answer := rig.Send(
				t,
				frame(rig.Request(t, url, rig.Header(token, body), body)),
			); answer.Body != "Laptop:"+body {
				t.Errorf("%d bytes: %v, with %d bytes", size, answer, len(answer.Body))
			}
			rig.Expect(t, frame(rig.Request(t, url, rig.Header(token, body+"x"), body)), "401 invalid_token")
		}
	}
	expecting := rig.Chunked(rig.Request(t, url, rig.Header(token, ""), ""))
	expecting.Header.Set("Expect", "100-continue")
	rig.Expect(t, expecting, "200")
	over := pattern(3*mebibyte + 1)
	rig.Expect(t, rig.Chunked(rig.Request(t, url, rig.Header(token, over), over)), "413 body_too_large")
}

func TestBindFormFileAndGzip(t *testing.T) {
	r := rig.New(t)
	token, e := r.Issue(), echo.New()
	t.Setenv("TMPDIR", t.TempDir())
	e.POST("/bind", func(c echo.Context) error {
		var post struct{ Title string }
		if err := c.Bind(&post); err != nil {
			return err
		}
		return c.String(http.StatusOK, post.Title)
	}, r.Require(), echomiddleware.Decompress())
	e.POST("/file", func(c echo.Context) error {
		testenv.Must(t, c.Request().ParseMultipartForm(1)) // puts the file on disk
		file, err := c.FormFile("f")
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, file.Size)
	}, r.Require())
	url := rig.Serve(t, e)

	var zipped, form bytes.Buffer
	zipper := gzip.NewWriter(&zipped)
	_, _ = io.WriteString(zipper, `{"Title":"hello"}`)
	_ = zipper.Close()
	request := rig.Request(t, url+"/bind", rig.Header(token, zipped.String()), zipped.String())
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Content-Encoding", "gzip")
	rig.Equal(t, "title", rig.Send(t, request).Body, "hello")

	parts := multipart.NewWriter(&form)
	file, _ := parts.CreateFormFile("f", "a.txt")
	_, _ = io.WriteString(file, pattern(2*mebibyte))
	_ = parts.Close()
	request = rig.Request(t, url+"/file", rig.Header(token, form.String()), form.String())
	request.Header.Set("Content-Type", parts.FormDataContentType())
	rig.Equal(t, "size", rig.Send(t, request).Body, "2097152\n")
	left, _ := os.ReadDir(os.TempDir())
	rig.Equal(t, "files left", left, "[]")
}

func TestADrainedBodyNeverPassesAsEmpty(t *testing.T) {
	r := rig.New(t)
	header := rig.Header(r.Issue(), "")
	for name, drain := range map[string]func(*http.Request){
		"to its end":      func(r *http.Request) { _, _ = io.ReadAll(r.Body) },
		"to its last one": func(r *http.Request) { _, _ = io.ReadFull(r.Body, make([]byte, 3)) },
		"and replaced":    func(r *http.Request) { _, _ = io.ReadAll(r.Body); r.Body = http.NoBody },
		"behind a wrapper": func(r *http.Request) {
			r.Body = io.NopCloser(r.Body)
			_, _ = io.ReadAll(r.Body)
		},
	} {
		t.Run(name, func(t *testing.T) {
			e := r.Echo()
			url := rig.Serve(
				t,
				http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { drain(r); e.ServeHTTP(w, r) }),
			) + "/api/me"
			rig.Expect(t, rig.Request(t, url, header, "a=1"), "500 internal_error")
			rig.Expect(t, rig.Chunked(rig.Request(t, url, header, "a=1")), "400 body_unreadable")
		})
	}
	rig.Equal(t, "the log says why", strings.Contains(r.Log.String(), "an earlier middleware read"), true)
}

type unread struct{ t *testing.T }

func (u unread) Read([]byte) (int, error) {
	u.t.Error("the body was read")
	return 0, io.EOF
}

func serve(handler http.Handler, path, header string, body io.Reader, length int64) int {
	request, answer := httptest.NewRequest(http.MethodPost, path, body), httptest.NewRecorder()
	request.ContentLength = length
	request.Header.Set("Authorization", header)
	handler.ServeHTTP(answer, request)
	return answer.Code
}

func TestRefusedBeforeTheBodyIsRead(t *testing.T) {
	r := rig.New(t)
	rig.Equal(t, "answers", []int{
		serve(r.Echo(), "/api/me", "HMAC-SHA256 unknown:"+rig.Hash("", ""), unread{t}, 5),
		serve(r.Echo(), "/api/me", rig.Header(r.Issue(), ""), unread{t}, 32*mebibyte+1),
	}, "[401 413]")
}

func TestTheApplicationsOwnLimits(t *testing.T) {
	r := rig.New(t)
	header, e := rig.Header(r.Issue(), pattern(2000)), r.Echo()
	rig.Equal(t, "net/http",
		serve(http.MaxBytesHandler(e, 1000), "/api/me", header, strings.NewReader(pattern(2000)), -1), 413)
	e.Use(echomiddleware.BodyLimit("1K"))
	rig.Equal(t, "echo", serve(e, "/api/me", header, strings.NewReader(pattern(2000)), -1), 413)
}

func TestTheSpoolIsFreedOnEveryPath(t *testing.T) {
	r := rig.New(t)
	body, spooled := pattern(2*mebibyte), func() int64 { _, files := guard.Of(r.Auth).Held(); return files }
	header, e := rig.Header(r.Issue(), body), r.Echo()
	t.Setenv("TMPDIR", t.TempDir())
	var kept io.Reader
	e.Use(echomiddleware.RecoverWithConfig(echomiddleware.RecoverConfig{DisablePrintStack: true}))
	e.POST("/panic", func(c echo.Context) error {
		kept = c.Request().Body
		rig.Equal(t, "bytes on disk", spooled(), len(body))
		panic("the handler fails")
	}, r.Require())
	rig.Equal(t, "answers", []int{
		serve(e, "/panic", header, strings.NewReader(body), -1),
		serve(e, "/api/me", header, io.MultiReader(strings.NewReader(body), iotest.ErrReader(io.ErrUnexpectedEOF)), -1),
		serve(e, "/api/me", header, strings.NewReader(body+"x"), -1),
	}, "[500 400 401]")
	_, err := kept.Read(make([]byte, 1))
	left, _ := os.ReadDir(os.TempDir())
	rig.Equal(t, "afterwards", []any{err, spooled(), left}, []any{http.ErrBodyReadAfterClose, 0, "[]"})
}
