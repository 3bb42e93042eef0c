package jsontext

import (
	"strconv"
	"testing"
)

func TestEscape(t *testing.T) {
	const text = "{\"a\":\"é😀\x7f\u202e\\n\xff\"}"
	if got, want := ASCII(text), `{"a":"\u00e9\ud83d\ude00`+"\x7f"+`\u202e\n\ufffd"}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if got, want := Escape(text, strconv.IsGraphic), `{"a":"é😀\u007f\u202e\n`+"\ufffd"+`"}`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
