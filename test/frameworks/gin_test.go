package frameworks

import (
	"io"
	"net/http"
	"testing"

	"github.com/gin-gonic/gin"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/adapters"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
)

// forGin runs the rest of gin's chain inside a net/http middleware, or not at all.
func forGin(middleware func(http.Handler) http.Handler) gin.HandlerFunc {
	return func(c *gin.Context) {
		defer c.Abort()
		middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			outer := c.Writer
			c.Request, c.Writer = r, ginWriter{outer, w}
			c.Next()
			c.Writer = outer
		})).ServeHTTP(c.Writer, c.Request)
	}
}

// ginWriter sends the answer through buckler's writer, which keeps it out of shared caches.
type ginWriter struct {
	gin.ResponseWriter
	private http.ResponseWriter
}

func (w ginWriter) Write(p []byte) (int, error)       { return w.private.Write(p) }
func (w ginWriter) WriteString(s string) (int, error) { return io.WriteString(w.private, s) }
func (w ginWriter) WriteHeaderNow()                   { _, _ = w.private.Write(nil) }
func (w ginWriter) Flush()                            { _ = http.NewResponseController(w.private).Flush() }
func (w ginWriter) Unwrap() http.ResponseWriter       { return w.ResponseWriter }

func TestGin(t *testing.T) {
	gin.SetMode(gin.TestMode)
	testenv.Shows(t, "gin_test.go", "frameworks.md", "gin-adapter", "gin")
	adapters.Test(t, func(auth *buckler.Auth, plain http.Handler) http.Handler {
		strict, signed := strictAndLink(t, auth)
		handler := gin.WrapH(plain)

		r := gin.New()
		api := r.Group("/api", forGin(auth.RequireHTTP()))
		api.Any("/me", handler)
		api.Any("/posts", forGin(auth.RequireHTTP("posts.manage")), handler)
		api.Any("/payments", forGin(strict), handler)
		r.Any("/file", forGin(signed), handler)
		return r
	})
}

func TestGinsFallback(t *testing.T) {
	gin.SetMode(gin.TestMode)
	adapters.TestFallback(
		t,
		func(auth *buckler.Auth, session func(http.Handler) http.Handler, plain http.Handler) http.Handler {
			either, err := middleware.HTTPConfig{Auth: auth, Fallback: session}.ToMiddleware()
			testenv.Must(t, err)
			r := gin.New()
			r.Use(forGin(either))
			r.Any("/either", gin.WrapH(plain))
			r.Any("/signed", forGin(auth.RequireHTTP()), gin.WrapH(plain))
			return r
		},
	)
}

func TestGinsOwnWaysToAnswer(t *testing.T) {
	gin.SetMode(gin.TestMode)
	r := rig.New(t)
	header := rig.Header(r.Issue(), "")
	for want, answer := range map[string]gin.HandlerFunc{
		"201": func(c *gin.Context) { c.JSON(http.StatusCreated, buckler.TokenFromContext(c.Request.Context()).Name) },
		"202": func(c *gin.Context) { c.Status(http.StatusAccepted) },
		"204": func(c *gin.Context) { c.AbortWithStatus(http.StatusNoContent) },
		"200": func(c *gin.Context) { c.Stream(func(io.Writer) bool { return false }) },
	} {
		router := gin.New()
		router.POST("/", forGin(r.RequireHTTP()), func(c *gin.Context) { c.Header("Cache-Control", "max-age=60") },
			answer)
		got := rig.Expect(t, rig.Request(t, rig.Serve(t, router), header, ""), want)
		rig.Equal(t, want, got.Header.Get("Cache-Control"), "private, max-age=60")
	}
}

func strictAndLink(t *testing.T, auth *buckler.Auth) (strict, signed func(http.Handler) http.Handler) {
	strict, err := middleware.HTTPConfig{Auth: auth, Strict: true}.ToMiddleware()
	testenv.Must(t, err)
	signed, err = middleware.LinkConfig{Auth: auth, Purpose: "file"}.ToHTTPMiddleware()
	testenv.Must(t, err)
	return strict, signed
}
