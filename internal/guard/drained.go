package guard

import (
	"io"
	"net/http"
	"reflect"
)

// Through Read, a body of unknown length that an earlier middleware drained looks like an
// empty one, and the empty body's signature would pass for bytes that the application has
// already taken in. Only the state of the server's own reader tells them apart.

// unreadChunks reports whether body is net/http's chunked reader, with no chunk read from it.
// Any reader that is not recognized counts as read, so a change in net/http refuses
// empty chunked bodies (and fails a test) but lets nothing in.
func unreadChunks(body io.Reader) bool {
	value := reflect.ValueOf(body)
	if wrapped := field(value, "*http.expectContinueReader", "readCloser"); wrapped.Kind() == reflect.Interface {
		value = wrapped.Elem()
	}
	source := field(value, "*http.body", "src")
	if source.Kind() != reflect.Interface {
		return false
	}
	// Once a chunk has begun, it has bytes left, or its line end is due, or that end is in buf.
	for _, name := range []string{"n", "checkEnd", "buf"} {
		state := field(source.Elem(), "*internal.chunkedReader", name)
		if !state.IsValid() || !state.IsZero() {
			return false
		}
	}
	return true
}

// sentNoBytes reports whether a request of unknown length, whose body has been read to its end, had none.
// HTTP/3, and a proxy that turns it into HTTP/2, give every request without Content-Length such a body.
func sentNoBytes(r *http.Request) bool {
	if count := streamCounter(r.Body); count.CanInt() {
		return count.Int() == 0
	}
	// A middleware has wrapped the reader, or the server is unknown, so the method decides.
	replaced := r.Body == http.NoBody
	return !replaced && !expectsBody(r)
}

// streamCounter returns the field that leaves 0 with the body's first byte, in the readers of
// net/http's HTTP/2, of x/net/http2 and of quic-go's HTTP/3. For any other it returns the zero Value.
func streamCounter(body io.Reader) reflect.Value {
	value := reflect.ValueOf(body)
	if stream := field(value, "*http.http2requestBody", "stream"); stream.IsValid() {
		return field(stream, "*http.http2stream", "bodyBytes")
	}
	if stream := field(value, "*http2.requestBody", "stream"); stream.IsValid() {
		return field(stream, "*http2.stream", "bodyBytes")
	}
	return field(value, "*http3.requestBody", "remainingContentLength")
}

// expectsBody reports whether r announces a body, or has an unknown length and a method that usually has one.
func expectsBody(r *http.Request) bool {
	if r.ContentLength >= 0 {
		return r.ContentLength > 0
	}
	switch r.Method {
	case http.MethodGet, http.MethodHead, http.MethodDelete, http.MethodOptions:
		return len(r.TransferEncoding) > 0
	}
	return true
}

// field returns the zero Value unless pointer has that type and that field.
func field(pointer reflect.Value, typeName, name string) reflect.Value {
	if !pointer.IsValid() || pointer.Type().String() != typeName || pointer.IsNil() {
		return reflect.Value{}
	}
	return pointer.Elem().FieldByName(name)
}
