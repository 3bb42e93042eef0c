package guard

import (
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/buckler-auth/buckler/internal/guard/spool"
)

var errDrained = errors.New("an earlier middleware read the request's body: put buckler's before it")

// shareOf names the share of the nonces and of the spool for the token whose signature was right. Both are
// taken before the token is admitted. One that will be refused, as after a leak, must not use up its owner's.
func (g *Guard) shareOf(v *Visit, r *http.Request) string {
	token := &v.entry.Token
	if token.Stopped(v.arrived) || g.checkAddress(v, r) != nil {
		return "\x00" + token.UserID // No user's id has this byte.
	}
	return token.UserID
}

// receive reads r's whole body into v.body, and through sink.
func (g *Guard) receive(v *Visit, r *http.Request, sink io.Writer) *Error {
	sender := spool.Sender{Owner: v.share, Proven: v.entry != nil}
	// The chunked reader's state tells something only before it is read.
	untouched := r.ContentLength >= 0 || unreadChunks(r.Body)
	if refusal := g.fill(&v.body, r, v.framework, sender, sink); refusal != nil {
		return refusal
	}
	// A connection that ends early is a read error instead.
	if v.body.Size() < r.ContentLength {
		return internalError(errDrained)
	}
	if v.body.Size() > 0 || untouched || sentNoBytes(r) {
		return nil
	}
	const message = "the body was read before it could be checked, or is empty without Content-Length: 0"
	return &Error{Status: http.StatusBadRequest, Code: CodeBodyUnreadable, Message: message, cause: errDrained}
}

// fill reads r's whole body into b, and through sink. It finds the sender's address itself, if that is needed.
func (g *Guard) fill(b *spool.Body, r *http.Request, f Framework, sender spool.Sender, sink io.Writer) *Error {
	err := b.Fill(r, sink, g.budget, func() spool.Sender {
		sender.Address = g.Client(r, f)
		return sender
	})
	if err == nil {
		return nil
	}
	// The application may have a lower limit of its own, in net/http or in its framework.
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return tooLarge(min(over.Limit, g.rules.MaxBody))
	}
	switch {
	case errors.Is(err, f.TooLarge):
		return newError(http.StatusRequestEntityTooLarge, CodeBodyTooLarge, "the body is too large", nil)
	case errors.Is(err, spool.ErrTooLarge):
		return tooLarge(g.rules.MaxBody)
	case errors.Is(err, spool.ErrNoRoom):
		return unavailable(err)
	case errors.Is(err, spool.ErrWrite):
		return internalError(err)
	}
	return newError(http.StatusBadRequest, CodeBodyUnreadable, "the body did not arrive whole", err)
}

func tooLarge(limit int64) *Error {
	message := fmt.Sprintf("the body is larger than %d bytes", limit)
	return newError(http.StatusRequestEntityTooLarge, CodeBodyTooLarge, message, nil)
}

// Held returns the bytes that waiting bodies have in memory and in files.
func (g *Guard) Held() (memory, files int64) { return g.budget.Held() }
