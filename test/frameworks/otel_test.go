package frameworks

import (
	"context"
	"net/http/httptest"
	"testing"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/buckler-auth/buckler"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/middleware"
	"github.com/buckler-auth/buckler/tokens"
)

func TestOpenTelemetry(t *testing.T) {
	testenv.Shows(t, "otel_test.go", "monitoring.md", "otel")
	r := rig.New(t)
	auth := r.Auth
	spans, reader := tracetest.NewSpanRecorder(), sdkmetric.NewManualReader()
	requests, err := sdkmetric.NewMeterProvider(sdkmetric.WithReader(reader)).Meter("test").Int64Counter("requests")
	testenv.Must(t, err)
	auth.AddContextObserver(func(ctx context.Context, o middleware.Outcome) {
		tags := []attribute.KeyValue{attribute.String("buckler.code", o.Code)}
		if token := buckler.TokenFromContext(ctx); token != nil {
			tags = append(tags, attribute.String("tenant", token.Labels["tenant"]))
		}
		trace.SpanFromContext(ctx).SetAttributes(tags...)
		requests.Add(ctx, 1, metric.WithAttributes(tags...))
	})
	tracer := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))
	server := otelhttp.NewHandler(r.Echo(), "api", otelhttp.WithTracerProvider(tracer))

	token := r.Issue(tokens.WithScopes("posts.manage"), tokens.WithLabels(map[string]string{"tenant": "acme"}))
	for _, c := range [][2]string{{"/api/posts"}, {"/api/me"}, {"/api/moderation"}, {"/api/me", "another body"}} {
		server.ServeHTTP(httptest.NewRecorder(), rig.Request(t, c[0], rig.Header(token, c[1]), ""))
	}

	describe := func(tags attribute.Set) string {
		code, _ := tags.Value("buckler.code")
		tenant, _ := tags.Value("tenant")
		return code.AsString() + "/" + tenant.AsString()
	}
	var tagged []string
	for _, span := range spans.Ended() {
		tagged = append(tagged, describe(attribute.NewSet(span.Attributes()...)))
	}
	rig.Equal(t, "spans", tagged, "[ok/acme ok/acme insufficient_scope/acme invalid_token/]")

	var collected metricdata.ResourceMetrics
	testenv.Must(t, reader.Collect(t.Context(), &collected))
	counts := map[string]int64{}
	for _, point := range collected.ScopeMetrics[0].Metrics[0].Data.(metricdata.Sum[int64]).DataPoints {
		counts[describe(point.Attributes)] = point.Value
	}
	rig.Equal(t, "counts", counts, "map[insufficient_scope/acme:1 invalid_token/:1 ok/acme:2]")
}
