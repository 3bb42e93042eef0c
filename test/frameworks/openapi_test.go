package frameworks

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	validator "github.com/oapi-codegen/nethttp-middleware"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

func hasScopes(_ context.Context, in *openapi3filter.AuthenticationInput) error {
	token := buckler.TokenFromContext(in.RequestValidationInput.Request.Context())
	if in.SecuritySchemeName != "buckler" || token == nil || slices.ContainsFunc(in.Scopes, token.Cant) {
		return fmt.Errorf("a token with the scopes %q must sign", in.Scopes)
	}
	return nil
}

const document = `
openapi: 3.0.3
info: {title: Posts, version: "1"}
components:
  securitySchemes:
    buckler: {type: apiKey, in: header, name: Signature}
    admin: {type: http, scheme: bearer}
paths:
  /open:
    post: {responses: {"200": {description: the body}}}
  /admin:
    post: {security: [admin: []], responses: {"200": {description: the body}}}
  /posts:
    post:
      security: [buckler: [posts.read, posts.manage]]
      requestBody: {required: true, content: {application/json: {schema: {type: object, required: [title]}}}}
      responses: {"200": {description: the body}}
`

func TestScopesFromOpenAPI(t *testing.T) {
	testenv.Shows(t, "openapi_test.go", "frameworks.md", "oapi")
	r := rig.New(t)
	spec, err := openapi3.NewLoader().LoadFromData([]byte(document))
	testenv.Must(t, err)
	optional, err := middleware.HTTPConfig{
		Auth:     r.Auth,
		Fallback: func(next http.Handler) http.Handler { return next },
	}.ToMiddleware()
	testenv.Must(t, err)
	validate := validator.OapiRequestValidatorWithOptions(spec, &validator.Options{
		Options: openapi3filter.Options{AuthenticationFunc: hasScopes},
	})
	mirror := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.Copy(w, r.Body) })
	url := rig.Serve(t, optional(validate(mirror)))

	const post = `{"title":"Hello"}`
	both := r.Issue(tokens.WithScopes("posts.read", "posts.manage"))
	reader := r.Issue(tokens.WithScopes("posts.read"))
	for _, c := range []struct{ path, header, body, want string }{
		{"/posts", rig.Header(both, post), post, "200"},
		{"/posts", rig.Header(both, "{}"), "{}", "400"},
		{"/posts", rig.Header(both, "{}"), post, "401 invalid_token"},
		{"/posts", rig.Header(reader, post), post, "401"},
		{"/posts", "", post, "401"},
		{"/admin", rig.Header(both, post), post, "401"},
		{"/open", "", post, "200"},
	} {
		request := rig.Request(t, url+c.path, c.header, c.body)
		request.Header.Set("Content-Type", "application/json")
		if answer := rig.Expect(t, request, c.want); answer.Status == http.StatusOK {
			rig.Equal(t, "the body", answer.Body, post)
		}
	}
}
