package client

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// maxBuffered is also a server's default limit on a body.
const maxBuffered = 32 << 20

// replayable returns a copy of r that can be signed, and whose GetBody gives its body.
func replayable(r *http.Request) (*http.Request, error) {
	out := r.Clone(r.Context())
	if out.Header == nil {
		out.Header = http.Header{}
	}
	out.URL.RawQuery = escapeUnprintable(out.URL.RawQuery)
	// A reverse proxy leaves its incoming target here, but what is sent is the URL.
	out.RequestURI, out.TLS = "", nil

	var data []byte
	if r.Body != nil && r.Body != http.NoBody {
		if r.GetBody != nil {
			return out, nil
		}
		var err error
		if data, err = io.ReadAll(io.LimitReader(r.Body, maxBuffered+1)); err != nil {
			return nil, fmt.Errorf("reading the body: %w", err)
		}
		if len(data) > maxBuffered {
			return nil, fmt.Errorf("the body is over %d MiB; set the request's GetBody, so that it need not be held in memory", maxBuffered>>20)
		}
	}
	if out.ContentLength == 0 {
		out.ContentLength = int64(len(data))
	}
	out.GetBody = func() (io.ReadCloser, error) {
		if len(data) == 0 {
			return http.NoBody, nil
		}
		return io.NopCloser(bytes.NewReader(data)), nil
	}
	return out, nil
}

// escapeUnprintable encodes the bytes that net/http would send raw and RFC 9421 cannot sign.
func escapeUnprintable(query string) string {
	var escaped strings.Builder
	for _, c := range []byte(query) {
		if c <= ' ' || c > '~' {
			fmt.Fprintf(&escaped, "%%%02X", c)
		} else {
			escaped.WriteByte(c)
		}
	}
	return escaped.String()
}
