package frameworks

import (
	"cmp"
	"context"
	"net/http"
	"net/http/httptest"
	"testing"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

type text = wrapperspb.StringValue

// greeter has a unary call and a server stream, as generated code would declare them.
func greeter() http.Handler {
	greet := func(ctx context.Context, name *text) (*text, error) {
		return wrapperspb.String(name.Value + " " + buckler.TokenFromContext(ctx).Name), nil
	}
	mux := http.NewServeMux()
	mux.Handle("/test.Greeter/Once", connect.NewUnaryHandlerSimple("/test.Greeter/Once", greet))
	mux.Handle("/test.Greeter/Twice", connect.NewServerStreamHandlerSimple("/test.Greeter/Twice",
		func(ctx context.Context, name *text, stream *connect.ServerStream[text]) error {
			greeting, _ := greet(ctx, name)
			return cmp.Or(stream.Send(greeting), stream.Send(greeting))
		}))
	return mux
}

func TestConnectAndGRPC(t *testing.T) {
	testenv.Shows(t, "connect_test.go", "frameworks.md", "connect")
	r := rig.New(t)
	auth := r.Auth
	codes := map[int]connect.Code{
		400: connect.CodeInvalidArgument, 401: connect.CodeUnauthenticated, 403: connect.CodePermissionDenied,
		413: connect.CodeResourceExhausted, 429: connect.CodeResourceExhausted, 503: connect.CodeUnavailable,
	}
	writer := connect.NewErrorWriter()
	require, err := middleware.HTTPConfig{
		Auth:   auth,
		Scopes: []string{"greet"},
		ErrorHandler: func(w http.ResponseWriter, r *http.Request, err *middleware.Error) {
			_ = writer.Write(w, r, connect.NewError(cmp.Or(codes[err.Status], connect.CodeInternal), err))
		},
	}.ToMiddleware()
	testenv.Must(t, err)
	server := httptest.NewUnstartedServer(require(greeter()))
	server.EnableHTTP2 = true
	server.StartTLS()
	defer server.Close()

	signing := func(key, secret string) *http.Client {
		base := client.WithBase(server.Client().Transport)
		transport, err := client.NewTransport(key, secret, base, client.WithClock(r.Clock.Now))
		testenv.Must(t, err)
		return &http.Client{Transport: transport}
	}
	token, scopeless := r.Issue(tokens.WithScopes("greet")), r.Issue(tokens.WithScopes())
	for protocol, options := range map[string][]connect.ClientOption{
		"Connect": nil, "gRPC": {connect.WithGRPC()}, "gRPC-Web": {connect.WithGRPCWeb()},
	} {
		for _, c := range []struct {
			caller  *http.Client
			refusal string
		}{
			{signing(token.Key, token.Secret()), ""},
			{signing(token.Key, "wrong"), "unauthenticated: invalid_token: the key is unknown or the signature is wrong"},
			{signing(scopeless.Key, scopeless.Secret()), `permission_denied: insufficient_scope: the token lacks the scope "greet"`},
			{server.Client(), "unauthenticated: missing_credentials: the request has no Authorization header"},
		} {
			once := connect.NewClient[text, text](c.caller, server.URL+"/test.Greeter/Once", options...)
			answer, unaryErr := once.CallUnary(t.Context(), connect.NewRequest(wrapperspb.String("hello")))

			twice := connect.NewClient[text, text](c.caller, server.URL+"/test.Greeter/Twice", options...)
			stream, err := twice.CallServerStream(t.Context(), connect.NewRequest(wrapperspb.String("hello")))
			testenv.Must(t, err)
			var received []string
			for stream.Receive() {
				received = append(received, stream.Msg().Value)
			}
			testenv.Must(t, stream.Close())

			if c.refusal != "" {
				rig.Fails(t, unaryErr, c.refusal)
				rig.Fails(t, stream.Err(), c.refusal)
				continue
			}
			testenv.Must(t, cmp.Or(unaryErr, stream.Err()))
			rig.Equal(t, protocol, append(received, answer.Msg.Value), "[hello Laptop hello Laptop hello Laptop]")
		}
	}
}
