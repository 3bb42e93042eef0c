package signature

import (
	"bufio"
	"crypto/hmac"
	"crypto/sha256"
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

const someMAC = ":pxcQw6G3AjtMBQjwo8XzkZf/bws5LelbaMk5rGIGtE8=:"

// received returns the request that a server makes of a request line and header lines.
func received(t testing.TB, line string, headers ...string) *http.Request {
	t.Helper()
	text := line + " HTTP/1.1\r\n" + strings.Join(append(headers, "\r\n"), "\r\n")
	r, err := http.ReadRequest(bufio.NewReader(strings.NewReader(text)))
	testenv.Must(t, err)
	return r
}

func parseOne(t testing.TB, input string) *Signature {
	t.Helper()
	signatures, err := Parse(http.Header{"Signature-Input": {"a=" + input}, "Signature": {"a=" + someMAC}})
	testenv.Must(t, err)
	return &signatures[0]
}

// wantValue checks the base that covers one component.
func wantValue(t *testing.T, r *http.Request, origin *url.URL, id, value string) {
	t.Helper()
	got, err := parseOne(t, "("+id+");created=1").AppendBase([]byte("kept"), r, origin)
	if want := "kept" + id + ": " + value + "\n\"@signature-params\": (" + id + ");created=1"; string(got) != want || err != nil {
		t.Errorf("got %q, %v\nwant %q", got, err, want)
	}
}

func TestRFC9421Vector(t *testing.T) {
	var file struct {
		Vector struct {
			Secret      []byte `json:"secret_base64"`
			Method, URL string
			Headers     map[string]string
			Base        string `json:"signature_base"`
		} `json:"rfc9421_b25"`
	}
	testenv.ReadJSON(t, "vectors.json", &file)
	v := file.Vector
	r := httptest.NewRequest(v.Method, v.URL, nil)
	for name, value := range v.Headers {
		r.Header.Set(name, value)
	}
	signatures, err := Parse(r.Header)
	testenv.Must(t, err)
	s := &signatures[0]
	base, err := s.AppendBase(nil, r, nil)
	mac := hmac.New(sha256.New, v.Secret)
	mac.Write(base)
	if err != nil || string(base) != v.Base || !hmac.Equal(mac.Sum(nil), s.MAC) {
		t.Errorf("the vector does not verify: %q, %v", base, err)
	}
	if s.Check(r) == nil {
		t.Error("a signature that covers no method or path passed Check")
	}
}

// Most values are the examples of RFC 9421, 2.1.
func TestHeaderComponents(t *testing.T) {
	r := received(t, "POST /", "Host: www.example.com", "Transfer-Encoding: chunked",
		"X-OWS-Header:   Leading and trailing whitespace.  ",
		"X-Obs-Fold-Header: Obsolete\r\n    line folding.",
		"Cache-Control: max-age=60", "Cache-Control:    must-revalidate",
		"Example-Dict:  a=1,    b=2;x=1;y=2,   c=(a   b   c), d",
		"Example-Header: value, with, lots", "Example-Header: of, commas",
		"X-Empty-Header: ", "X-List: a,a,  1.50", "X-Item: \"x\"; p=?1", "X-Name: é")
	for id, value := range map[string]string{
		`"host"`:                    "www.example.com",
		`"transfer-encoding"`:       "chunked",
		`"x-ows-header"`:            "Leading and trailing whitespace.",
		`"x-obs-fold-header"`:       "Obsolete line folding.",
		`"cache-control"`:           "max-age=60, must-revalidate",
		`"x-empty-header"`:          "",
		`"example-dict"`:            "a=1,    b=2;x=1;y=2,   c=(a   b   c), d",
		`"example-dict";sf`:         "a=1, b=2;x=1;y=2, c=(a b c), d",
		`"example-dict";key="a"`:    "1",
		`"example-dict";key="d"`:    "?1",
		`"example-dict";key="b"`:    "2;x=1;y=2",
		`"example-dict";key="c";sf`: "(a b c)",
		`"example-dict";sf;key="c"`: "(a b c)",
		`"x-list";sf`:               "a, a, 1.5",
		`"x-item";sf`:               `"x";p`,
		`"example-header";bs`:       ":dmFsdWUsIHdpdGgsIGxvdHM=:, :b2YsIGNvbW1hcw==:",
		`"x-name";bs`:               ":w6k=:",
	} {
		wantValue(t, r, nil, id, value)
	}
	wantValue(t, received(t, "POST /", "Content-Length: 0"), nil, `"content-length"`, "0")
	outgoing, err := http.NewRequest(http.MethodPost, "https://example.com:443", strings.NewReader("abc"))
	testenv.Must(t, err)
	wantValue(t, outgoing, nil, `"content-length"`, "3")
	wantValue(t, outgoing, nil, `"@authority"`, "example.com")
	wantValue(t, outgoing, nil, `"@path"`, "/")
}

func TestDerivedComponents(t *testing.T) {
	const form = "GET /p?var=this%20is%20a%20big%0Amultiline%20value&bar=with+plus+whitespace&fa%C3%A7ade%22%3A%20=something&qux=&odd=%7e*%zz%2"
	for _, c := range []struct{ line, id, value string }{
		{"post /", `"@method"`, "post"},
		{"GET /", `"@scheme"`, "http"},
		{"GET /", `"@authority"`, "www.example.com"},
		{"GET /path?param=value", `"@target-uri"`, "http://WWW.example.com:80/path?param=value"},
		{"GET /path?param=value", `"@request-target"`, "/path?param=value"},
		{"OPTIONS *", `"@request-target"`, "*"},
		{"CONNECT www.example.com:80", `"@request-target"`, "www.example.com:80"},
		{"GET /a%2Fb/%7e|//../c?x", `"@path"`, "/a%2Fb/%7e|//../c"},
		{"GET //a/b", `"@path"`, "//a/b"},
		{"GET /path", `"@query"`, "?"},
		{"GET /path?", `"@query"`, "?"},
		{"GET /path?baz=bat%2Dman&?", `"@query"`, "?baz=bat%2Dman&?"},
		{"GET https://other.example/a%2Fb?q", `"@request-target"`, "https://other.example/a%2Fb?q"},
		{"GET https://other.example/a%2Fb?q", `"@target-uri"`, "http://other.example/a%2Fb?q"},
		{"GET http://other.example", `"@path"`, "/"},
		{"GET http://other.example?a=/b", `"@path"`, "/"},
		{"GET http://other.example?a=/b", `"@query"`, "?a=/b"},
		{form, `"@query-param";name="var"`, "this%20is%20a%20big%0Amultiline%20value"},
		{form, `"@query-param";name="bar"`, "with%20plus%20whitespace"},
		{form, `"@query-param";name="fa%C3%A7ade%22%3A%20"`, "something"},
		{form, `"@query-param";name="qux"`, ""},
		{form, `"@query-param";name="odd"`, "%7E*%25zz%252"},
	} {
		r := received(t, c.line, "Host: WWW.example.com:80")
		r.URL = &url.URL{Path: "/rewritten", RawQuery: "by=router"}
		wantValue(t, r, nil, c.id, c.value)
	}
}

func TestOriginAndTLS(t *testing.T) {
	r := received(t, "GET /a?b", "Host: inner:443", "X-Forwarded-Proto: https", "X-Forwarded-Host: other.example")
	wantValue(t, r, nil, `"@authority"`, "inner:443")
	origin := &url.URL{Scheme: "https", Host: "API.example.com:443", Path: "/"}
	wantValue(t, r, origin, `"@target-uri"`, "https://api.example.com/a?b")
	wantValue(t, r, origin, `"host"`, "api.example.com")
	wantValue(t, r, &url.URL{Scheme: "https", Host: "[::1]:8443"}, `"@authority"`, "[::1]:8443")
	r.TLS = &tls.ConnectionState{}
	wantValue(t, r, nil, `"@authority"`, "inner")
	wantValue(t, r, nil, `"@scheme"`, "https")
}

func TestBaseErrors(t *testing.T) {
	for _, c := range []struct{ line, id, want string }{
		{"GET /", `"x-absent"`, `covers "x-absent", but the request has no such header`},
		{"GET /", `"content-length"`, "no such header"},
		{"GET /", `"x-name"`, "bs parameter"},
		{"GET /", `"x-forged"`, "not printable"},
		{"GET /", `"x-name";sf`, "not the structured field"},
		{"GET /", `"x-dict";key="b"`, `no member "b"`},
		{"GET /", `"x-long";sf`, "8192 bytes at most"},
		{"GET /", `"x-long"`, "longer than 65536 bytes"},
		{"GET /", `"@status"`, "not a component of a request"},
		{"GET /", `"@target-uri"`, "host is malformed"},
		{"GET /é", `"@path"`, "percent-encode"},
		{"OPTIONS *", `"@path"`, "has no path"},
		{"GET /?b=1", `"@query-param";name="a"`, "0 times"},
		{"GET /?a=1&%61=2", `"@query-param";name="a"`, "2 times"},
		{"GET /?a=%ff", `"@query-param";name="a"`, "not UTF-8"},
		{"GET /?a=" + strings.Repeat("a", MaxBase), `"@query-param";name="a"`, "query is longer"},
	} {
		r := received(t, c.line, "X-Name: é", "X-Dict: a=1", "X-Long: "+strings.Repeat("a", MaxBase))
		r.Host = "example.com/admin"
		r.Header.Set("X-Forged", "a\n\"@path\": /")
		got, err := parseOne(t, "("+c.id+")").AppendBase([]byte("kept"), r, nil)
		if string(got) != "kept" || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %.40q, %v; want %q", c.id, got, err, c.want)
		}
	}
}

// FuzzTarget checks that the target is read as net/url reads it, so that what is signed is what is served.
func FuzzTarget(f *testing.F) {
	for _, seed := range []string{"/", "/a%2Fb?a=1", "http://h?a=/", "//h/a?a=%41+b&c", "*", "x:y", "http://u@h:1/a#b?c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, sent string) {
		u, err := url.ParseRequestURI(sent)
		m := NewMessage(&http.Request{RequestURI: sent, URL: &url.URL{}})
		if err != nil || m.target.resource == "" {
			return
		}
		path, query := m.target.path, m.target.query
		if path, _ = url.PathUnescape(path); query != u.RawQuery || path != u.Path && (path != "/" || u.Path != "") {
			t.Fatalf("read %q and %q, but net/url reads %q and %q", path, query, u.Path, u.RawQuery)
		}
		value, err := m.parameterValue("a")
		if values, queryErr := url.ParseQuery(query); err == nil && queryErr == nil {
			if decoded, _ := url.PathUnescape(string(value)); len(values["a"]) != 1 || values.Get("a") != decoded {
				t.Fatalf("read a=%q, but net/url reads %q", decoded, values["a"])
			}
		}
	})
}

// Parsing allocates, so a base that allocates nothing has parsed nothing.
func TestAMessageParsesEachPartOnce(t *testing.T) {
	r := received(t, "GET /a?x=1&y=%7e")
	r.Header["Dict"] = []string{"a=1", "b=(2  3)"}
	s := parseOne(t, `("@query-param";name="y" "dict";sf "dict";key="b" "dict";bs "dict")`)
	m := NewMessage(r)
	first := string(must(m.AppendBase(make([]byte, 0, 1024), s, nil)))
	again := make([]byte, 0, 1024)
	allocations := testing.AllocsPerRun(5, func() { again = must(m.AppendBase(again[:0], s, nil)) })
	if allocations > 0 || string(again) != first {
		t.Errorf("with %v allocations, got\n%s\nafter\n%s", allocations, again, first)
	}
}

func TestAMessageKeepsNoHostOfAnotherOrigin(t *testing.T) {
	m := NewMessage(received(t, "GET /a"))
	s := parseOne(t, `("host";sf "host";bs)`)
	for host, wrapped := range map[string]string{"a.test": "YS50ZXN0", "b.test": "Yi50ZXN0"} {
		base := string(must(m.AppendBase(nil, s, &url.URL{Scheme: "https", Host: host})))
		if want := `"host";sf: ` + host + "\n" + `"host";bs: :` + wrapped + ":\n"; !strings.HasPrefix(base, want) {
			t.Errorf("got\n%s\nwant\n%s", base, want)
		}
	}
}
