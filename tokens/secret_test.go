package tokens_test

import (
	"fmt"
	"hash/crc32"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	"github.com/buckler-auth/buckler/internal/tokenrow"
	"github.com/buckler-auth/buckler/tokens"
)

func TestTheManualsPatternFindsASecret(t *testing.T) {
	page, err := os.ReadFile("../docs/limits.md")
	testenv.Must(t, err)
	pattern := regexp.MustCompile(regexp.MustCompile("```regex\n(.*)\n").FindStringSubmatch(string(page))[1])
	for size, length := range map[int]int{16: 35, 32: 56, 48: 78, 128: 185} {
		for range 200 {
			secret := tokenrow.NewSecret(model.TokenRules{SecretBytes: size, SecretPrefix: "acme"})
			if len(secret) != length || pattern.FindString(`KEY="`+secret+`"`) != secret {
				t.Fatalf("%q is not found, or not %d long", secret, length)
			}
			rig.Equal(t, "the checksum", secret[length-8:], fmt.Sprintf("%08x", crc32.ChecksumIEEE([]byte(secret[:length-8]))))
		}
	}
}

func TestTheLongestPrefixFitsAndSigns(t *testing.T) {
	prefix := strings.Repeat("p", 20)
	for _, driver := range []string{"OpenSSL", "AES-GCM"} {
		r := rig.New(t, func(c *config.Config) { c.Tokens.SecretPrefix, c.Keyring.Keys[0].Driver = prefix, driver })
		next, err := r.Tokens.Rotate(t.Context(), "1", r.Issue().Key, tokens.RotateOptions{})
		testenv.Must(t, err)
		rig.Equal(t, "the start", next.Secret()[:21], prefix+"_")
		rig.Expect(t, rig.Request(t, rig.Serve(t, r.Echo())+"/api/me", rig.Header(next, ""), ""), "200")
	}
}
