package link

import (
	"bytes"
	"testing"
)

// FuzzClaims reaches the decoder directly, since no fuzzer gets past the MAC in front of it.
func FuzzClaims(f *testing.F) {
	whole := claims{1, []byte("id"), "epoch", []byte("sealed"), []byte("binding")}.encode()
	for size := range len(whole) + 1 {
		f.Add(whole[:size])
	}
	f.Add(append(whole, 0))
	f.Add(append(make([]byte, 8), "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"...))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, ok := decodeClaims(data)
		if !ok {
			return
		}
		again, ok := decodeClaims(c.encode())
		if !ok || !bytes.Equal(again.encode(), c.encode()) || len(c.encode()) > len(data) {
			t.Fatalf("%x reads as %+v, and then as %+v", data, c, again)
		}
	})
}
