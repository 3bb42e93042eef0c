package apikeys

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/tokens"
)

// FuzzReadNewKey checks that a body sets only the fields that a caller may choose, and loses none of its networks.
func FuzzReadNewKey(f *testing.F) {
	f.Add(`{"name":"CI","scopes":["a"],"expires_at":"2030-01-31T12:00:00Z","allow":["10.0.0.1","::/0"],"overlap_seconds":60}`)
	f.Add(`{"name":"CI","scopes":[],"user_id":"2","rate":"9/1s","labels":{"a":"b"},"strict":true,"allow":[null]}`)
	f.Add(`{"overlap_seconds":9223372037}`)
	f.Fuzz(func(t *testing.T, body string) {
		request := func() *http.Request { return httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)) }
		if overlap, err := readOverlap(request()); err == nil && (overlap < 0 || overlap > 365*24*time.Hour) {
			t.Errorf("%q gives an overlap of %v", body, overlap)
		}
		key, err := readNewKey(request())
		if err != nil {
			return
		}
		var sent struct {
			Allow     []any
			ExpiresAt any `json:"expires_at"`
		}
		err = json.Unmarshal([]byte(body), &sent)
		chosen := tokens.Token{Name: key.Name, Scopes: key.Scopes, ExpiresAt: key.ExpiresAt, Networks: key.Networks}
		if err != nil || !reflect.DeepEqual(key, chosen) || key.Scopes == nil || len(key.Networks) != len(sent.Allow) || key.ExpiresAt.IsZero() != (sent.ExpiresAt == nil) {
			t.Errorf("%q gives %+v, %v", body, key, err)
		}
	})
}

// FuzzReadNewDevice checks that a device which sends a public key never ends up without one, and so with a secret.
func FuzzReadNewDevice(f *testing.F) {
	f.Add(`{"name":"Phone","public_key":"MCowBQYDK2VwAyEAJrQLj5P/89iXES9+vFgrIy29clF9CC/oPPsw3c5D0bs="}`)
	f.Add(`{"name":"Phone","public_key":"","api_key":true,"labels":{"a":"b"}}`)
	f.Add(`{"name":"Phone","scopes":[],"allow":["::/0"]}`)
	f.Fuzz(func(t *testing.T, body string) {
		device, publicKey, err := readNewDevice(httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)))
		if err != nil {
			return
		}
		var sent struct {
			PublicKey any `json:"public_key"`
		}
		err = json.Unmarshal([]byte(body), &sent)
		chosen := tokens.Token{
			Name: device.Name, Scopes: device.Scopes, ExpiresAt: device.ExpiresAt, Networks: device.Networks,
		}
		if err != nil || !reflect.DeepEqual(device, chosen) || (publicKey == nil) != (sent.PublicKey == nil) {
			t.Errorf("%q gives %+v, %v, %v", body, device, publicKey, err)
		}
	})
}
