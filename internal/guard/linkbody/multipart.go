package linkbody

import (
	"bytes"
	"errors"
	"io"
	"mime/multipart"
)

// lookAhead is more than the multipart reader takes in beyond the part that it has reached.
const lookAhead = 16 << 10

// partScreen streams an upload of any size to the handler, a little behind its own
// reading of the parts. A part that differs ends the body with an error before it is seen.
type partScreen struct {
	io.Closer
	signed Signed
	parts  *multipart.Reader
	part   io.Reader // nil between parts
	read   bytes.Buffer
	err    error
}

func newPartScreen(body io.ReadCloser, boundary string, s Signed) *partScreen {
	p := &partScreen{Closer: body, signed: s}
	p.parts = multipart.NewReader(io.TeeReader(body, (*partBuffer)(&p.read)), boundary)
	return p
}

// partBuffer bounds what is held while the reader looks for the next part's first byte.
type partBuffer bytes.Buffer

func (b *partBuffer) Write(p []byte) (int, error) {
	if (*bytes.Buffer)(b).Len() > 8*lookAhead {
		return 0, multipart.ErrMessageTooLarge
	}
	return (*bytes.Buffer)(b).Write(p)
}

func (p *partScreen) Read(out []byte) (int, error) {
	for p.err == nil && p.read.Len() < 2*lookAhead {
		p.err = p.advance()
	}
	switch {
	case p.err == nil:
		return p.read.Read(out[:min(len(out), p.read.Len()-lookAhead)])
	case atEnd(p.err):
		return p.read.Read(out)
	}
	return 0, p.err
}

func atEnd(err error) bool {
	return err == io.EOF //nolint:errorlint // a body that ends early gives a wrapped EOF
}

func (p *partScreen) advance() error {
	if p.part != nil {
		_, err := io.CopyN(io.Discard, p.part, lookAhead)
		if atEnd(err) {
			p.part = nil
			return nil
		}
		return err
	}
	part, err := p.parts.NextPart()
	if err != nil {
		return err
	}
	p.part = part
	if part.FileName() != "" || !p.signed.has(part.FormName()) {
		return nil
	}
	value, err := io.ReadAll(io.LimitReader(part, lookAhead)) // longer than any link
	return errors.Join(err, p.signed.check(part.FormName(), string(value)))
}
