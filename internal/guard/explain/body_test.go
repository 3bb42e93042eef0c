package explain

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// costlyBodies are the largest for which mistakes are tried.
var costlyBodies = map[string]string{
	"text":    strings.Repeat("a line\r\n", MaxBody/8),
	"objects": "[" + strings.Repeat(`{"b":"é/<","a":1},`, MaxBody/19-1) + "0]",
	"escapes": `"` + strings.Repeat(`\u00e9\/`, MaxBody/8-1) + `"`,
	"members": "{" + members(MaxBody/10-1) + "}",
	"nested":  "[" + strings.Repeat(strings.Repeat("[", 8000)+strings.Repeat("]", 8000)+",", 4) + "0]",
}

func members(n int) string {
	list := make([]string, n)
	for i := range list {
		list[i] = fmt.Sprintf(`"%05d":0`, i*7919%n)
	}
	return strings.Join(list, ",")
}

func TestTheSearchStaysWithinItsBudget(t *testing.T) {
	for name, body := range costlyBodies {
		hashed := 0
		fits := func(text string) bool { hashed += len(text); return false }
		(&search{key: Key{fits: fits, fitsDecoded: fits}, budget: hintBudget}).find(body, bodyMistakes(body))
		if len(body) > MaxBody || hashed < 3*len(body) || hashed > 1<<20 {
			t.Errorf("%s: hashed %d bytes for a body of %d", name, hashed, len(body))
		}
	}
	if text, ok := jsonLayouts[4].apply(costlyBodies["nested"]); ok {
		t.Errorf("indented deep nesting to %d bytes", len(text))
	}
}

// FuzzJSONMistakes holds the layouts to package json's, and each spelling to the same tokens.
func FuzzJSONMistakes(f *testing.F) {
	for _, seed := range []string{`{"b": [1, {}, [], "x,\":{"], "a": "é/<😀"}`, `["\\", "\\u00e9\/", "\u0022\u00e9", "\ud83d\ude00\ud83d"]`, "1e999", "\"\xff\"", "{"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		if len(body) > 300 {
			return
		}
		for _, compact := range jsonSpellings(body) {
			var want bytes.Buffer
			if err := json.Indent(&want, []byte(compact), "", "\t"); err != nil {
				t.Fatalf("%q: %v", compact, err)
			}
			if got, _ := jsonLayouts[2].apply(compact); got != want.String() {
				t.Errorf("laid out as %q, want %q", got, want.String())
			}
			if got, want := jsonTokens(compact), jsonTokens(body); !slices.Equal(got, want) {
				t.Errorf("%q has %q, want %q", compact, got, want)
			}
		}
	})
}

// jsonTokens returns the decoded tokens of text, sorted.
func jsonTokens(text string) (tokens []string) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		tokens = append(tokens, fmt.Sprintf("%T %v", token, token))
	}
	slices.Sort(tokens)
	return tokens
}

func TestSortedJSON(t *testing.T) {
	const text, want = `{"b":[{"z":1,"y":"},"},2,1],"a b":{},"a":{"d":"\"","c":0}}`, `{"a":{"c":0,"d":"\""},"a b":{},"b":[{"y":"},","z":1},2,1]}`
	if got := sortedJSON(text); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOnlySoMuchIsSorted(t *testing.T) {
	for depth, sorted := range map[int]bool{16: true, 17: false} {
		text := strings.Repeat("[", depth-1) + `{"b":0,"a":0}` + strings.Repeat("]", depth-1)
		if got := sortedJSON(text); (got != text) != sorted {
			t.Errorf("at %d levels: %s", depth, got)
		}
	}
	for parameters, sorted := range map[int]bool{256: true, 257: false} {
		query := strings.Repeat("b&", parameters-1) + "a"
		if got := sortedBy(strings.ToLower)(query); (got != query) != sorted {
			t.Errorf("with %d parameters: %.20s", parameters, got)
		}
	}
}

// BenchmarkHint compares a search that finds nothing with hashing the body once, which each request costs.
func BenchmarkHint(b *testing.B) {
	b.Run("hash alone", func(b *testing.B) {
		key := Secret(nil, nil)
		for b.Loop() {
			key.fits(costlyBodies["text"])
		}
	})
	for name, body := range costlyBodies {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				ShieldHash(body, Secret(nil, nil))
			}
		})
	}
}
