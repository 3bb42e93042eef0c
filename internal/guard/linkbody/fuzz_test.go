package linkbody

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"mime/multipart"
	"net/url"
	"slices"
	"testing"
)

// FuzzLinkBody checks that a body which passes gives a binder no other value than the signed one.
func FuzzLinkBody(f *testing.F) {
	for _, seed := range []string{
		`{"id":"7","x":{"id":"8"}}`, `{"id":"7","ID":"8"}`, `{"\u0069d":["7"]}`, "id=7&x=%zz&%69d=8", "id=7",
		`<a id="7"><x><id>8</id></x><id>7</id></a>`, `<a xmlns:n="n" n:id="8"><id>7<!-- -->8</id></a>`,
		"--b\r\nContent-Disposition: form-data; name=id\r\n\r\n7\r\n--b--\r\n",
		"--b\r\nContent-Disposition: form-data; name=\"id\"; filename=\"\"\r\n\r\n8\r\n--b--\r\n",
	} {
		f.Add([]byte(seed))
	}
	link := NewSigned(url.Values{"id": {"7"}})
	type fields struct {
		ID        string `json:"id" xml:"id"`
		Attribute string `json:"-" xml:"id,attr"`
	}
	decoded := func(decode func(any) error) []string {
		bound := fields{"7", "7"}
		if decode(&bound) != nil {
			return nil
		}
		return []string{bound.ID, bound.Attribute}
	}
	binders := map[string]func(io.Reader) []string{
		"application/json": func(body io.Reader) []string { return decoded(json.NewDecoder(body).Decode) },
		"application/xml":  func(body io.Reader) []string { return decoded(xml.NewDecoder(body).Decode) },
		"application/x-www-form-urlencoded": func(body io.Reader) []string {
			text, _ := io.ReadAll(body)
			form, _ := url.ParseQuery(string(text))
			return form["id"]
		},
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		check := func(kind string, values []string) {
			if slices.ContainsFunc(values, func(value string) bool { return value != "7" }) {
				t.Errorf("as %s, %q passes and gives %q", kind, body, values)
			}
		}
		for kind, bind := range binders {
			if _, clashes := errors.AsType[MismatchError](scanners[kind](bytes.NewReader(body), link)); !clashes {
				check(kind, bind(bytes.NewReader(body)))
			}
		}
		screened := newPartScreen(io.NopCloser(bytes.NewReader(body)), "b", link)
		if form, err := multipart.NewReader(screened, "b").ReadForm(int64(len(body))); err == nil {
			check("parts", form.Value["id"])
		}
	})
}
