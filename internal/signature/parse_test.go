package signature

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"github.com/dunglas/httpsfv"
	"pgregory.net/rapid"

	"github.com/buckler-auth/buckler/internal/testenv"
)

const (
	usual  = `"@method" "@authority" "@path" "@query"`
	params = `;created=1700000000;keyid="k";nonce="n"`
)

func extraHeaders(n int) string {
	var list strings.Builder
	for i := range n {
		fmt.Fprintf(&list, ` "x-%d"`, i)
	}
	return list.String()
}

var checkCases = []struct {
	target string
	length int64
	input  string
	want   string // part of the error, or empty for none
}{
	{"/a?b", 0, `(` + usual + `)` + params, ""},
	{"/a?b", 0, `("@target-uri"  "@method" );nonce="n"; alg="hmac-sha256";x;tag="t";keyid="k";created=0`, ""},
	{"/a", -1, `("@method" "@authority" "@path")` + params, ""},
	{"/a?", 0, `("@method" "@authority" "@path")` + params, ""},
	{"/a?b", 0, `("@method" "@authority" "@path" "@query-param";name="b")` + params,
		`lacks the component "@query" (or "@target-uri"`},
	{"/a", 0, `("@target-uri")` + params, `lacks the component "@method"`},
	{"/a", 0, `("@method" "host" "@request-target")` + params, `lacks the component "@authority", the component "@path"`},
	{"/a", 0, `(` + usual + `)`, "lacks the parameter keyid (the token's key), the parameter created (Unix seconds)"},
	{"/a", 0, `(` + usual + `);created=1;keyid="k";nonce=""`, ""},
	{"/a", 0, `(` + usual + `);created=1;keyid="k"`, ""},
	{"/a", 1, `(` + usual + `)` + params, `lacks the component "content-digest"`},
	{"/a", 1, `(` + usual + ` "content-digest")` + params, ""},
	{"/a", 1, `(` + usual + ` "content-digest";sf)` + params, ""},
	{"/a", 1, `(` + usual + ` "content-digest";key="sha-512")` + params, ""},
	{"/a", 1, `(` + usual + ` "content-digest";key="md5")` + params, `lacks the component "content-digest"`},
	{"/a", 1, `(` + usual + ` "content-digest";tr)` + params, `cannot have the parameter "tr"`},
	{"/a", 0, `(` + usual + `)` + params + `;alg="ed25519"`, `must be "hmac-sha256"`},
	{"/a", 0, `(` + usual + `)` + params + `;alg=hmac-sha256`, "alg has the wrong type"},
	{"/a", 0, `(` + usual + `)` + params + `;expires="1"`, "expires has the wrong type"},
	{"/a", 0, `(` + usual + `);created=1.5;keyid="k";nonce="n"`, "created has the wrong type"},
	{"/a", 0, `(` + usual + `);created=1;keyid="k";nonce=7`, "nonce has the wrong type"},
	{"/a", 0, `(` + usual + `);created=1;keyid="k";nonce="` + strings.Repeat("n", 128) + `"`, ""},
	{"/a", 0, `(` + usual + `);created=1;keyid="k";nonce="` + strings.Repeat("n", 129) + `"`, "longer than 128"},
	{"/a", 0, `(` + usual + `);created=1;nonce="n";keyid="` + strings.Repeat("k", 256) + `"`, "longer than 255"},
	{"/a", 0, `(` + usual + extraHeaders(28) + `)` + params, ""},
	{"/a", 0, `(` + usual + extraHeaders(29) + `)` + params, "more than 32 components"},
	{"/a", 0, `(` + usual + ` "@path")` + params, `"@path" is listed twice`},
	{"/a", 0, `(` + usual + ` "x";sf;key="a" "x";key="a";sf)` + params, `"x" is listed twice`},
	{"/a", 0, `(` + usual + ` "x" "x";bs "x";key="a" "x";key="b")` + params, ""},
	{"/a", 0, `(` + usual + ` "x";bs;sf)` + params, `cannot have the parameter "sf"`},
	{"/a", 0, `(` + usual + ` "x";bs;key="a")` + params, `cannot have the parameter "key"`},
	{"/a", 0, `(` + usual + ` "x";sf=?0)` + params, `cannot have the parameter "sf"`},
	{"/a", 0, `("@method";req "@target-uri")` + params, `cannot have the parameter "req"`},
	{"/a", 0, `(` + usual + ` "@query-param")` + params, "lacks its name"},
	{"/a", 0, `(` + usual + ` "@signature-params")` + params, "not a component of a request"},
	{"/a", 0, `(` + usual + ` "Date")` + params, "in lower case"},
	{"/a", 0, `(` + usual + ` "")` + params, "in lower case"},
	{"/a", 0, `(` + usual + ` date)` + params, "must be a quoted string"},
	{"/a", 0, `"@method"` + params, "list in parentheses"},
}

func TestCheck(t *testing.T) {
	for _, c := range checkCases {
		r := received(t, "POST "+c.target)
		r.ContentLength = c.length
		err := parseOne(t, c.input).Check(r)
		if (err == nil) != (c.want == "") || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want %q", c.input, err, c.want)
		}
	}
}

func TestExpires(t *testing.T) {
	for param, want := range map[string]int64{"": 0, ";expires=0": 1, ";expires=-5": 1, ";expires=1700000060": 1700000060} {
		if got := parseOne(t, "("+usual+")"+params+param).Expires; got != want {
			t.Errorf("%q: got %d, want %d", param, got, want)
		}
	}
}

func TestFlawsStayWithTheirSignature(t *testing.T) {
	good := "(" + usual + ")" + params
	r := received(t, "GET /",
		`Signature-Input: proxy=("@status" "x";tr);alg="rsa-pss-sha512";keyid="p", unsigned=`+good+", short="+good+", text="+good,
		"Signature-Input: mine="+good,
		"Signature: mine="+someMAC+`, stray=:AA==:, short=:AA==:, text="AA=="`,
		"Signature: proxy=:"+strings.Repeat("AAAA", 128)+":")
	signatures, err := Parse(r.Header)
	testenv.Must(t, err)
	var got []string
	for _, s := range signatures {
		got = append(got, fmt.Sprint(s.KeyID, ": ", s.Check(r)))
	}
	want := []string{
		`p: the alg parameter must be "hmac-sha256", "ecdsa-p256-sha256" or "ed25519", or be left out`,
		`k: the Signature header has no value of the form :BASE64: for the label "unsigned"`,
		"k: the signature is 1 bytes, but hmac-sha256 gives 32; send the base64 of the raw bytes",
		`k: the Signature header has no value of the form :BASE64: for the label "text"`,
		"k: <nil>",
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestParseErrors(t *testing.T) {
	for _, c := range []struct{ input, value, want string }{
		{"", "a=" + someMAC, "Signature-Input header is missing"},
		{"a=()", "", "Signature header is missing"},
		{"a=(", "a=" + someMAC, "Signature-Input header does not parse"},
		{"a=()", someMAC, "Signature header does not parse"},
		{"a,b,c,d,e,f,g,h,i", "a", "more than 8 signatures"},
		{"a", "a,b,c,d,e,f,g,h,i", "more than 8 signatures"},
		{`a=("x");tag="` + strings.Repeat("t", MaxField) + `"`, "a=" + someMAC, "longer than 8192 bytes"},
	} {
		got, err := Parse(http.Header{"Signature-Input": {c.input}, "Signature": {c.value}})
		if got != nil || err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), someMAC[1:9]) {
			t.Errorf("%.40q, %q: got %v, want %q", c.input, c.value, err, c.want)
		}
	}
}

func TestAcceptAsksForWhatCheckNeeds(t *testing.T) {
	for _, c := range []struct {
		line   string
		length int64
		want   string
	}{
		{"GET /a", 0, `("@method" "@authority" "@path")`},
		{"GET /a?", 0, `("@method" "@authority" "@path")`},
		{"GET /a?b", 0, `("@method" "@authority" "@path" "@query")`},
		{"POST /a", 1, `("@method" "@authority" "@path" "content-digest")`},
		{"POST /a?b", 1, `("@method" "@authority" "@path" "@query" "content-digest")`},
	} {
		r := received(t, c.line)
		r.ContentLength = c.length
		if got := Accept(r, c.length > 0, false); got != "sig1="+c.want+`;created;alg="hmac-sha256"` {
			t.Errorf("%s: asked for %s, want %s", c.line, got, c.want)
		}
		if err := parseOne(t, c.want+params).Check(r); err != nil {
			t.Errorf("%s: %v", c.line, err)
		}
	}
}

// FuzzParse holds the shortcut to httpsfv's result, and every error to its bound.
func FuzzParse(f *testing.F) {
	for _, c := range checkCases {
		f.Add("sig1="+c.input, "sig1="+someMAC)
	}
	f.Add(`a=("x");a=01;b="\"";c=1;c=2`, "a="+someMAC+";p")
	f.Add(`a=("x");tag="a;b", b=()`, "b=::, a="+someMAC)
	r := received(f, "POST /a?b=1", "Host: h", "X: a=1, b", "Content-Length: 1")
	f.Fuzz(func(t *testing.T, input, value string) {
		got, err := parseBothWays(t, input, value)
		errs := []error{err}
		for _, s := range got {
			base, err := s.AppendBase(nil, r, nil)
			errs = append(errs, err, s.Check(r))
			if err == nil && (!detect(base, 7) || strings.Count(string(base), "\n") != len(s.components)) {
				t.Fatalf("%q is not a base of %d components", base, len(s.components))
			}
		}
		for _, err := range errs {
			if text := fmt.Sprint(err); len(text) > 400 || !isPrintable([]byte(text)) {
				t.Fatalf("the error %q is not short and printable", text)
			}
		}
	})
}

func TestParseReadsWhatHttpsfvWrites(t *testing.T) {
	testenv.Property(t, func(t *rapid.T) {
		text := rapid.OneOf(rapid.StringMatching(`[a-z0-9]{1,32}`), rapid.StringMatching(`[ -~]{1,32}`))
		values := map[string]any{
			"keyid":   text.Draw(t, "keyid"),
			"nonce":   text.Draw(t, "nonce"),
			"created": rapid.Int64Range(-1, 999_999_999_999_999).Draw(t, "created"),
			"alg":     "hmac-sha256",
		}
		list := httpsfv.InnerList{Params: httpsfv.NewParams()}
		for _, name := range rapid.Permutation([]string{"keyid", "nonce", "created", "alg"}).Draw(t, "order") {
			list.Params.Add(name, values[name])
		}
		for _, name := range rapid.Permutation([]string{"@method", "@authority", "@path", "@query", "date"}).Draw(t, "components") {
			list.Items = append(list.Items, httpsfv.NewItem(name))
		}
		input, _ := httpsfv.Marshal(list)
		mac := rapid.SliceOfN(rapid.Byte(), 32, 32).Draw(t, "mac")
		value, _ := httpsfv.Marshal(httpsfv.NewItem(mac))
		label := rapid.StringMatching(`[a-z*][a-z0-9_.*-]{0,8}`).Draw(t, "label") + "="
		padding := rapid.SampledFrom([]string{"(", "( "}).Draw(t, "padding")

		got, err := Parse(http.Header{"Signature-Input": {label + padding + input[1:]}, "Signature": {label + value}})
		if err != nil {
			t.Fatal(err)
		}
		s := got[0]
		if s.flaw != nil || s.params != input || s.KeyID != values["keyid"] || s.Nonce != values["nonce"] ||
			s.Created != values["created"] || string(s.MAC) != string(mac) {
			t.Fatalf("%s gave %+v", input, s)
		}
	})
}

// Random fuzzing seldom stays close to canonical text, which is where the shortcut runs.
func TestShortcutAgreesAfterEveryEdit(t *testing.T) {
	const input, value = `s=("@path" "x");created=10;keyid="k";e=1`, "s=" + someMAC
	if _, ok := parseCanonical(input, value); !ok {
		t.Fatal("the shortcut does not take canonical text")
	}
	for _, edited := range edits(input) {
		_, _ = parseBothWays(t, edited, value)
	}
	for _, edited := range edits(value) {
		_, _ = parseBothWays(t, input, edited)
	}
	for _, edited := range append(edits(hello256), edits(hello512)...) {
		digestBothWays(t, edited)
	}
}

// edits returns text with one byte deleted, replaced or inserted, in each place.
func edits(text string) (all []string) {
	for i := range len(text) + 1 {
		head, tail, rest := text[:i], text[i:], text[min(i+1, len(text)):]
		all = append(all, head+rest)
		for _, c := range []byte("\x00\t\n\r \"%()*+,-./01:;=?@A\\_aes\x7f\xff") {
			b := string([]byte{c})
			all = append(all, head+b+tail, head+b+rest)
		}
	}
	return all
}

func parseBothWays(t *testing.T, input, value string) ([]Signature, error) {
	got, err := Parse(http.Header{"Signature-Input": {input}, "Signature": {value}})
	want, wantErr := parseStructured([]string{input}, []string{value})
	if !reflect.DeepEqual(got, want) || fmt.Sprint(err) != fmt.Sprint(wantErr) {
		t.Fatalf("%q, %q: got %+v, %v\nhttpsfv gives %+v, %v", input, value, got, err, want, wantErr)
	}
	return got, err
}
