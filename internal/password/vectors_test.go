package password

import (
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestPBKDF2Vectors(t *testing.T) {
	t.Parallel()
	var file struct {
		Vectors []struct{ Password, Stored string } `json:"pbkdf2_sha256"`
	}
	testenv.ReadJSON(t, "vectors.json", &file)
	if len(file.Vectors) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range file.Vectors {
		expect(t, v.Password, PBKDF2(DefaultRounds).Verify(v.Stored, v.Password), nil)
	}
}

func TestPrehashedVectors(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	var file struct {
		Prehashed []struct {
			Email, Password string
			ClientHash      string `json:"client_hash"`
			Salt            string `json:"server_salt"`
			Rounds          int    `json:"server_iterations"`
			Sum             string `json:"server_hash"`
		}
	}
	testenv.ReadJSON(t, "vectors.json", &file)
	if len(file.Prehashed) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range file.Prehashed {
		if got, err := Prehash(" "+strings.ToUpper(v.Email), v.Password); err != nil || got != v.ClientHash {
			t.Errorf("Prehash for %s: got %s, %v", v.Email, got, err)
		}
		stored, err := ImportPrehashed(v.Salt, v.Sum, v.Rounds)
		testenv.Must(t, err)
		expect(t, v.Email, Prehashed(1).Verify(stored, v.ClientHash), nil)
		expect(t, "the stored sum as a credential", Prehashed(1).Verify(stored, v.Sum), ErrMismatch)
		if _, err := ImportPrehashed(v.Salt+"z", v.Sum, v.Rounds); err == nil {
			t.Error("imported a salt that is not hexadecimal")
		}
	}
}

func TestHMACVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Username, Passphrase, Secret, Message, HMAC string
			Timestamp                                   time.Time
		} `json:"hmac_login"`
	}
	testenv.ReadJSON(t, "vectors.json", &file)
	if len(file.Vectors) == 0 {
		t.Fatal("no vectors")
	}
	for _, v := range file.Vectors {
		typed, at := strings.ToUpper(v.Username)+" ", v.Timestamp
		client := NewHMACSecret(typed, v.Passphrase)
		if client.Hex() != v.Secret || HMACMessage(typed, at) != v.Message || client.Proof(typed, at) != v.HMAC {
			t.Errorf("%s: secret %s, message %s, proof %s", v.Username, client.Hex(), HMACMessage(typed, at), client.Proof(typed, at))
		}
		server, err := ParseHMACSecret(v.Secret)
		testenv.Must(t, err)
		expect(t, "right", server.Verify(v.Username, at, v.HMAC), nil)
		expect(t, "another time", server.Verify(v.Username, at.Add(time.Millisecond), v.HMAC), ErrMismatch)
		expect(t, "another user", server.Verify("eve@example.com", at, v.HMAC), ErrMismatch)
		expect(t, "upper case", server.Verify(v.Username, at, strings.ToUpper(v.HMAC)), ErrMismatch)
		expect(t, "decoy", DecoyHMACSecret().Verify(v.Username, at, v.HMAC), ErrMismatch)
		expect(t, "no secret", HMACSecret{}.Verify(v.Username, at, HMACSecret{}.Proof(v.Username, at)), ErrUnknownFormat)
		_, err = ParseHMACSecret(v.Secret[2:])
		expect(t, "short secret", err, ErrNotHex)
	}
}
