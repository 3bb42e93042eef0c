package middleware

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"sync"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/internal/wiring"
)

const (
	// maxInMemory is the largest body that is not spooled to a file.
	maxInMemory = 1 << 20
	// A buffer grows as bytes arrive, not by what Content-Length promises.
	firstBuffer = 4 << 10
	growth      = 8
	// spoolChunk is how much of a spooled body is hashed and written at a time.
	spoolChunk = 256 << 10
	// spoolBodies times http.max_body is what all temporary files may hold together.
	spoolBodies = 256
)

var (
	buffers sync.Pool // of *[]byte

	errDrained   = errors.New("an earlier middleware read the request's body: put buckler's before it")
	errSpoolFull = fmt.Errorf("temporary files already hold %d times http.max_body", spoolBodies)
)

func takeBuffer() *[]byte {
	if buffer, ok := buffers.Get().(*[]byte); ok {
		return buffer
	}
	buffer := make([]byte, firstBuffer)
	return &buffer
}

// body holds a request's bytes from their arrival until the handler returns.
type body struct {
	// mu keeps a goroutine that outlives its handler from reading the buffer's next request.
	mu       sync.Mutex
	released bool
	buffer   *[]byte
	file     *os.File // if set, it holds the whole body
	spooled  int64
	size     int64
	offset   int64
}

// receive reads r's whole body into v.body, and through sink.
func (g *guard) receive(v *visit, r *http.Request, sink io.Writer) *Error {
	limit := g.Config.HTTP.MaxBody
	if r.ContentLength > limit {
		return tooLarge(limit)
	}
	untouched := r.ContentLength >= 0 || unreadChunks(r.Body)
	if r.Body != nil && r.Body != http.NoBody {
		if refusal := v.body.fill(g.Parts, r, sink); refusal != nil {
			return refusal
		}
	}
	switch {
	case v.body.size < r.ContentLength: // a connection that ends early is a read error instead
		return internalError(errDrained)
	case v.body.size == 0 && !untouched:
		return &Error{Status: http.StatusBadRequest, Code: codeUnreadable, cause: errDrained,
			Message: "the body was read before it could be checked, or is empty without Content-Length: 0"}
	}
	return nil
}

func (b *body) fill(p *wiring.Parts, r *http.Request, sink io.Writer) *Error {
	limit := p.Config.HTTP.MaxBody
	b.buffer = takeBuffer()
	held := 0
	for {
		if held == len(*b.buffer) {
			grown := make([]byte, min(held*growth, maxInMemory+1))
			copy(grown, *b.buffer)
			*b.buffer = grown
		}
		n, err := r.Body.Read((*b.buffer)[held:])
		if b.size += int64(n); b.size > limit {
			return tooLarge(limit)
		}
		_, _ = sink.Write((*b.buffer)[held : held+n]) // hashes never fail
		held += n
		ended := err == io.EOF
		if err != nil && !ended {
			return unreadable(err, limit)
		}
		if max(b.size, r.ContentLength) > maxInMemory && (held >= spoolChunk || ended) {
			if refusal := b.spool(p, (*b.buffer)[:held]); refusal != nil {
				return refusal
			}
			held = 0
		}
		if ended {
			return nil
		}
	}
}

func (b *body) spool(p *wiring.Parts, data []byte) *Error {
	b.spooled += int64(len(data))
	if p.Spooled.Add(int64(len(data))) > spoolBodies*p.Config.HTTP.MaxBody {
		return unavailable(errSpoolFull)
	}
	var err error
	if b.file == nil {
		if b.file, err = os.CreateTemp("", "buckler-body-"); err == nil {
			// Without a name, not even SIGKILL leaves it behind. Windows refuses, until release.
			_ = os.Remove(b.file.Name())
		}
	}
	if err == nil {
		_, err = b.file.Write(data)
	}
	if err == nil {
		return nil
	}
	if path, ok := errors.AsType[*fs.PathError](err); ok {
		err = path.Err // the random name would make each one a new line of the log
	}
	return internalError(fmt.Errorf("a large body cannot be written to %s (set TMPDIR): %w", os.TempDir(), err))
}

func (b *body) Read(p []byte) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case b.released:
		return 0, http.ErrBodyReadAfterClose
	case b.offset == b.size:
		return 0, io.EOF
	case b.file != nil:
		n, err = b.file.ReadAt(p[:min(int64(len(p)), b.size-b.offset)], b.offset)
	default:
		n = copy(p, (*b.buffer)[b.offset:b.size])
	}
	b.offset += int64(n)
	return n, err
}

// Close does nothing: release runs when the handler returns.
func (b *body) Close() error { return nil }

func (b *body) release(p *wiring.Parts) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.released = true
	if b.buffer != nil {
		buffers.Put(b.buffer)
	}
	if b.file != nil {
		_, _ = b.file.Close(), os.Remove(b.file.Name())
	}
	if b.spooled > 0 {
		p.Spooled.Add(-b.spooled)
	}
	b.buffer, b.file, b.spooled = nil, nil, 0
}

func tooLarge(limit int64) *Error {
	return &Error{Status: http.StatusRequestEntityTooLarge, Code: codeTooLarge, Message: fmt.Sprintf("the body is larger than %d bytes", limit)}
}

// unreadable answers a read error, which may be a lower limit of the application's own.
func unreadable(err error, limit int64) *Error {
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge(min(over.Limit, limit))
	}
	if errors.Is(err, echo.ErrStatusRequestEntityTooLarge) {
		return &Error{Status: http.StatusRequestEntityTooLarge, Code: codeTooLarge, Message: "the body is too large"}
	}
	return &Error{Status: http.StatusBadRequest, Code: codeUnreadable, Message: "the body did not arrive whole", cause: err}
}
