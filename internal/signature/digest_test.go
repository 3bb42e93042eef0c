package signature

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"
)

// The body and digests are the examples of RFC 9530.
const (
	hello    = "{\"hello\": \"world\"}\n"
	hello256 = "sha-256=:RK/0qy18MlBSVnWgjwz6lZEWjP/lF5HF9bvEF8FabDg=:"
	hello512 = "sha-512=:YMAam51Jz/jOATT6/zvHrLVgOYTGFy1d6GJiOHTohq4yP+pgk4vf2aCsyRZOtw8MjkM7iw7yZ/WkppmM44T3qg==:"
	other256 = "sha-256=:d435Qo+nKZ+gLcUHn7GQtQ72hiBVAgqoLsZnZPiTGPk=:"
)

var digestCases = []struct {
	lines []string
	want  string
}{
	{[]string{hello256}, "true"},
	{[]string{hello512}, "true"},
	{[]string{hello256, hello512}, "true"},
	{[]string{"md5=:AA==:,  " + hello256 + ";p"}, "true"},
	{[]string{other256}, "false"},
	{[]string{other256 + ", " + hello512}, "false"},
	{[]string{hello256, strings.Replace(hello512, "YMA", "AMA", 1)}, "false"},
	{nil, "header is missing"},
	{[]string{"md5=:AA==:"}, "neither sha-256 nor sha-512"},
	{[]string{"sha-256=:AA==:", hello512}, "of 32 raw bytes"},
	{[]string{"sha-512=:" + strings.Repeat("A", 88) + ":"}, "of 64 raw bytes"},
	{[]string{"sha-256=abc"}, "of 32 raw bytes"},
	{[]string{strings.ToUpper(hello256)}, "does not parse"},
	{[]string{hello256, strings.Repeat("a", MaxField)}, "longer than 8192"},
}

func TestDigest(t *testing.T) {
	for _, c := range digestCases {
		d, err := NewDigest(http.Header{"Content-Digest": c.lines})
		got := fmt.Sprint(err)
		if err == nil {
			_, _ = d.Write([]byte(hello[:5]))
			if d.Matches() {
				t.Errorf("%.80q matches a part of the body", c.lines)
			}
			_, _ = d.Write([]byte(hello[5:]))
			got = fmt.Sprint(d.Matches())
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%.80q: got %s, want %s", c.lines, got, c.want)
		}
	}
	if new(Digest).Matches() {
		t.Error("a Digest with no claim matches")
	}
	if got, err := ContentDigest(strings.NewReader(hello)); got != hello256 || err != nil {
		t.Errorf("ContentDigest gives %q, %v", got, err)
	}
}

// FuzzDigest holds the shortcut to httpsfv's result.
func FuzzDigest(f *testing.F) {
	for _, c := range digestCases {
		f.Add(strings.Join(c.lines, ", "))
	}
	f.Fuzz(digestBothWays)
}

func digestBothWays(t *testing.T, line string) {
	got, err := NewDigest(http.Header{"Content-Digest": {line}})
	want, wantErr := newStructuredDigest([]string{line})
	if !reflect.DeepEqual(got, want) || fmt.Sprint(err) != fmt.Sprint(wantErr) {
		t.Fatalf("%q: got %+v, %v\nhttpsfv gives %+v, %v", line, got, err, want, wantErr)
	}
}
