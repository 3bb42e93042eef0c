package endpoint

import (
	"io"
	"net/http"
	"unicode/utf8"

	"github.com/buckler-auth/buckler/internal/guard"
)

// maxBody holds two passwords of 1,024 bytes with every byte escaped.
const maxBody = 16 << 10

// ReadBody returns the body as UTF-8, whatever its Content-Type. Its errors quote no value.
func ReadBody(r *http.Request) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r.Body, maxBody+1))
	switch {
	case len(data) > maxBody:
		const message = "The body is over the limit of 16 KiB."
		return nil, Refuse(http.StatusRequestEntityTooLarge, guard.CodeBodyTooLarge, message)
	case err != nil:
		return nil, Refuse(http.StatusBadRequest, guard.CodeBodyUnreadable, "The body could not be read to its end.")
	case !utf8.Valid(data): // a JSON decoder would make different passwords equal
		return nil, BadRequest("The body must be UTF-8.")
	}
	return data, nil
}

// BadRequest refuses a body, with a message that names what is wrong in it.
func BadRequest(message string) *guard.Error {
	return Refuse(http.StatusBadRequest, "invalid_request", message)
}
