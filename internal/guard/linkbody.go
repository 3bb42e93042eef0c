package guard

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/buckler-auth/buckler/internal/guard/spool"
	"github.com/buckler-auth/buckler/tokens/link"
)

// A link signs no body, yet binders and FormValue prefer a body's field to a parameter of the
// same name. So a body in a form that they read may repeat a signed value, but not differ from it.

// signed holds a link's parameters, each under its folded name.
type signed map[string][]string

func signedValues(sources ...url.Values) signed {
	s := signed{}
	for _, source := range sources {
		for name, values := range source {
			s[fold(name)] = append(s[fold(name)], values...)
		}
	}
	return s
}

// fold makes equal the names that may reach one field of a struct, such as user_id and UserID.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if strings.ContainsRune("_-[]", r) {
			return -1
		}
		return unicode.ToLower(unicode.ToUpper(r))
	}, name)
}

// clash names a field of the body that differs from a signed parameter.
type clash string

func (c clash) Error() string {
	return fmt.Sprintf("the body's field %.40q differs from the link's signed parameter of that name", string(c))
}

func (s signed) has(name string) bool { return s[fold(name)] != nil }

func (s signed) check(name string, values ...string) error {
	own := s[fold(name)]
	if own != nil && (len(values) == 0 || slices.ContainsFunc(values, func(value string) bool { return !slices.Contains(own, value) })) {
		return clash(name)
	}
	return nil
}

func (s signed) checkAll(form url.Values) error {
	for name, values := range form {
		if err := s.check(name, values...); err != nil {
			return err
		}
	}
	return nil
}

// screenBody leaves r no body that could take the place of a signed parameter.
func (g *LinkRoute) screenBody(v *LinkVisit, r *http.Request, s signed) *Error {
	if len(s) == 0 {
		return nil
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		// Here a binder fills one struct from both, and a field may have another name in each.
		r.Body, r.ContentLength, r.TransferEncoding, r.PostForm, r.MultipartForm = http.NoBody, 0, nil, nil, nil
		return nil
	}
	err := s.checkAll(r.PostForm) // what an earlier middleware parsed
	if r.MultipartForm != nil {
		err = errors.Join(err, s.checkAll(r.MultipartForm.Value))
	}
	contentType := r.Header.Get("Content-Type")
	kind, _, _ := strings.Cut(contentType, ";")
	kind = strings.ToLower(strings.TrimSpace(kind))
	switch scan := scanners[kind]; {
	case err != nil || r.Body == nil || r.Body == http.NoBody:
	case strings.HasPrefix(kind, "multipart/form-data"):
		_, parameters, _ := mime.ParseMediaType(contentType)
		r.Body = newPartScreen(r.Body, parameters["boundary"], s)
	case scan != nil:
		if refusal := g.fill(&v.body, r, v.framework, spool.Sender{}, io.Discard); refusal != nil {
			return refusal
		}
		err = scan(&v.body, s)
		v.body.Rewind()
		r.Body = &v.body
	}
	if differs, ok := errors.AsType[clash](err); ok {
		return &Error{Status: http.StatusForbidden, Code: CodeInvalidLink, Message: differs.Error(), cause: link.ErrInvalid}
	}
	// The handler fails on a malformed body too, unless it is only compressed.
	if err != nil && r.Header.Get("Content-Encoding") != "" {
		return &Error{Status: http.StatusBadRequest, Code: CodeBodyUnreadable, Message: "a compressed body cannot be compared with the link's parameters; send it as it is"}
	}
	return nil
}

var scanners = map[string]func(io.Reader, signed) error{
	"application/x-www-form-urlencoded": scanForm,
	"application/json":                  scanJSON,
	"application/xml":                   scanXML,
	"text/xml":                          scanXML,
}

func scanForm(body io.Reader, s signed) error {
	text, err := io.ReadAll(body)
	if err != nil {
		return err
	}
	form, err := url.ParseQuery(string(text)) // net/http too keeps the pairs around a bad one
	if bytes.ContainsFunc(text, unicode.IsControl) {
		err = errors.New("not a form")
	}
	return errors.Join(s.checkAll(form), err)
}

// scanJSON goes by tokens, since a name may stand twice.
func scanJSON(body io.Reader, s signed) error {
	decoder := json.NewDecoder(body)
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return err
	}
	for decoder.More() {
		key, err := decoder.Token()
		var raw json.RawMessage
		if err == nil {
			err = decoder.Decode(&raw)
		}
		if name, _ := key.(string); err == nil && s.has(name) {
			err = s.check(name, jsonTexts(raw)...)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// jsonTexts spells a value, or each of a list, as a query would.
func jsonTexts(raw json.RawMessage) (texts []string) {
	items := []json.RawMessage{raw}
	if raw[0] == '[' {
		items = nil
		_ = json.Unmarshal(raw, &items) // the decoder has read it
	}
	for _, item := range items {
		text := string(item)
		if item[0] == '"' {
			_ = json.Unmarshal(item, &text)
		}
		texts = append(texts, text)
	}
	return texts
}

// scanXML looks at the root's attributes and children.
func scanXML(body io.Reader, s signed) error {
	decoder := xml.NewDecoder(body)
	for inRoot := false; ; {
		token, err := decoder.Token()
		if _, end := token.(xml.EndElement); end || err != nil {
			return err
		}
		switch start, ok := token.(xml.StartElement); {
		case !ok:
		case !inRoot:
			inRoot = true
			for _, attribute := range start.Attr {
				err = errors.Join(err, s.check(attribute.Name.Local, attribute.Value))
			}
		case s.has(start.Name.Local):
			var text string
			err = errors.Join(decoder.DecodeElement(&text, &start), s.check(start.Name.Local, text))
		default:
			err = decoder.Skip()
		}
		if err != nil {
			return err
		}
	}
}

// lookAhead is more than the multipart reader takes in beyond the part that it has reached.
const lookAhead = 16 << 10

// partScreen streams an upload of any size to the handler, a little behind its own
// reading of the parts. A part that clashes ends the body with an error before it is seen.
type partScreen struct {
	io.Closer
	signed signed
	parts  *multipart.Reader
	part   io.Reader // nil between parts
	read   bytes.Buffer
	err    error
}

func newPartScreen(body io.ReadCloser, boundary string, s signed) *partScreen {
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
			p.part, err = nil, nil
		}
		return err
	}
	part, err := p.parts.NextPart()
	if err != nil {
		return err
	}
	if p.part = part; part.FileName() != "" || !p.signed.has(part.FormName()) {
		return nil
	}
	value, err := io.ReadAll(io.LimitReader(part, lookAhead)) // longer than any link
	return errors.Join(err, p.signed.check(part.FormName(), string(value)))
}
