// Package linkbody keeps a request's body from overriding the parameters of its signed link.
//
// A link signs no body, yet binders and FormValue prefer a body's field to a parameter of the
// same name. So a body in a form that they read may repeat a signed value, but not differ from it.
package linkbody

import (
	"errors"
	"fmt"
	"mime"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"
)

// Signed holds a link's parameters, each under its folded name.
type Signed map[string][]string

// NewSigned returns the parameters of all sources.
func NewSigned(sources ...url.Values) Signed {
	s := Signed{}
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

// MismatchError names a field of the body that differs from a signed parameter.
type MismatchError string

func (e MismatchError) Error() string {
	return fmt.Sprintf("the body's field %.40q differs from the link's signed parameter of that name", string(e))
}

// Screen does what needs no copy of r's body: it drops that of a GET or HEAD, checks a form that is parsed
// already, and has an upload checked as it streams. If it returns a Scanner, the caller gives that the whole body.
func (s Signed) Screen(r *http.Request) (Scanner, error) {
	if len(s) == 0 {
		return nil, nil
	}
	if r.Method == http.MethodGet || r.Method == http.MethodHead {
		// Here a binder fills one struct from both, and a field may have another name in each.
		dropBody(r)
		return nil, nil
	}
	err := s.checkAll(r.PostForm)
	if r.MultipartForm != nil {
		err = errors.Join(err, s.checkAll(r.MultipartForm.Value))
	}
	if err != nil {
		return nil, err
	}
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	contentType := r.Header.Get("Content-Type")
	kind, _, _ := strings.Cut(contentType, ";")
	kind = strings.ToLower(strings.TrimSpace(kind))
	if strings.HasPrefix(kind, "multipart/form-data") {
		_, parameters, _ := mime.ParseMediaType(contentType)
		r.Body = newPartScreen(r.Body, parameters["boundary"], s)
		return nil, nil
	}
	return scanners[kind], nil
}

func dropBody(r *http.Request) {
	r.Body = http.NoBody
	r.ContentLength = 0
	r.TransferEncoding = nil
	r.PostForm = nil
	r.MultipartForm = nil
}

func (s Signed) has(name string) bool { return s[fold(name)] != nil }

// check compares one field of a body with the signed parameter of that name, if there is one.
func (s Signed) check(name string, values ...string) error {
	signed := s[fold(name)]
	if signed == nil {
		return nil
	}
	if len(values) == 0 {
		return MismatchError(name)
	}
	for _, value := range values {
		if !slices.Contains(signed, value) {
			return MismatchError(name)
		}
	}
	return nil
}

func (s Signed) checkAll(form url.Values) error {
	for name, values := range form {
		if err := s.check(name, values...); err != nil {
			return err
		}
	}
	return nil
}
