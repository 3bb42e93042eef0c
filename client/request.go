package client

import (
	"bytes"
	"context"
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
	switch {
	case r.Body == nil || r.Body == http.NoBody:
		out.GetBody = noBody
	case r.GetBody == nil:
		data, err := readBody(r)
		if err != nil {
			return nil, err
		}
		out.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }
	}
	if out.Header == nil {
		out.Header = http.Header{}
	}
	out.URL.RawQuery = escapeUnprintable(out.URL.RawQuery)
	// A reverse proxy leaves its incoming target here, but what is sent is the URL.
	out.RequestURI, out.TLS = "", nil

	// Given BÜCHER.test, net/http looks for its HTTP/2 connection under another name than it
	// dialled, and dials for ever.
	host, err := punycode(out.URL.Host)
	if err != nil {
		return nil, err
	}
	out.URL.Host = host
	return out, nil
}

func noBody() (io.ReadCloser, error) { return http.NoBody, nil }

// readBody holds a body that can be read only once, and closes it.
func readBody(r *http.Request) ([]byte, error) {
	var data []byte
	size, err := consume(r.Context(), r.Body, func(body io.Reader) (err error) {
		data, err = io.ReadAll(io.LimitReader(body, maxBuffered+1))
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("reading the body: %w", err)
	}
	if size > maxBuffered {
		const advice = "set the request's GetBody, so that it need not be held in memory"
		return nil, fmt.Errorf("the body is over %d MiB; %s", maxBuffered>>20, advice)
	}
	return data, nil
}

// consume hands body to read, closes it, and returns how many bytes were read. A Read cannot be
// interrupted, so if ctx ends first, consume returns at once and leaves read to end by itself.
func consume(ctx context.Context, body io.ReadCloser, read func(io.Reader) error) (int64, error) {
	counted := &countingReader{ctx: ctx, reader: body}
	if ctx.Done() == nil || body == http.NoBody {
		defer body.Close()
		err := read(counted)
		return counted.size, err
	}
	done := make(chan error, 1)
	go func() { done <- read(counted) }()
	select {
	case err := <-done:
		body.Close()
		return counted.size, err
	case <-ctx.Done():
		go body.Close() // this ends most stalled reads, but some bodies make Close wait for the Read
		return 0, context.Cause(ctx)
	}
}

// setLength declares the size that signing found. Over HTTP/2 a server cannot tell an empty
// body of unknown length from one that was read before its check, and refuses it.
func setLength(r *http.Request, size int64) error {
	switch {
	case r.ContentLength > 0 && r.ContentLength != size:
		return fmt.Errorf("the request's ContentLength is %d, but its body has %d bytes", r.ContentLength, size)
	case size == 0:
		r.ContentLength, r.TransferEncoding = 0, nil
		r.GetBody = noBody
	case len(r.Trailer) == 0: // HTTP/1.1 has trailers only without a length
		r.ContentLength = size
	}
	return nil
}

// countingReader stops once its context has ended.
type countingReader struct {
	ctx    context.Context
	reader io.Reader
	size   int64
}

func (c *countingReader) Read(p []byte) (int, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := c.reader.Read(p)
	c.size += int64(n)
	return n, err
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
