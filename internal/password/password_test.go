package password

import (
	"errors"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// Written by PHP 8.2's password_hash.
const (
	phpBcrypt   = "$2y$04$VdzDYyoLOfrn4caULyB1q.ii5dGpimdhqYcgd/3XHShLIYNo29zDe"                                   // pässwörd
	phpBcrypt80 = "$2y$04$F9Aw1HAP2W9iTOrWEyG9A.PzQ49gnr6lLKax9KO6kMwfUqScyy446"                                   // 80 times a
	phpArgon    = "$argon2id$v=19$m=64,t=2,p=2$b3VuNFo2OFNaTjNUc0ViMA$op+e6Kyqs6+QfsOhXmrb2WSWy1l7HOFm+cPM2n+Y1QY" // pässwörd
)

func expect(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestShieldUsersSignIn(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	var file struct {
		Users []struct{ Email, Password string }
	}
	testenv.ReadJSON(t, "shield/sqlite.tokens.json", &file)
	dump, err := os.ReadFile(testenv.Path("shield/sqlite.sql"))
	testenv.Must(t, err)
	for i, prefix := range []string{"$2y$12$", "$argon2id$"} {
		user := file.Users[i]
		stored := string(regexp.MustCompile(`'` + user.Email + `','([^']+)'`).FindSubmatch(dump)[1])
		if !strings.HasPrefix(stored, prefix) {
			t.Errorf("%s has the hash %s", user.Email, stored)
		}
		expect(t, user.Email, Bcrypt(DefaultBcryptCost).Verify(stored, user.Password), nil)
	}
}

func TestPHPReadsNewBcryptHashes(t *testing.T) {
	stored, err := Bcrypt(4).Hash("pässwörd 🔑")
	testenv.Must(t, err)
	const script = `echo json_encode([password_verify($argv[1], $argv[2]), password_needs_rehash($argv[2], PASSWORD_BCRYPT, ["cost" => 4])]);`
	out, err := exec.CommandContext(t.Context(), testenv.Need(t, "php"), "-r", script, "pässwörd 🔑", stored).CombinedOutput()
	if err != nil || string(out) != "[true,false]" {
		t.Errorf("PHP said %s, %v", out, err)
	}
}

func TestVerify(t *testing.T) {
	prehashed := Prehashed(1).Decoy()
	for _, tc := range []struct {
		name, stored, credential string
		want                     error
	}{
		{"bcrypt", phpBcrypt, "pässwörd", nil},
		{"bcrypt $2a$", "$2a" + phpBcrypt[3:], "pässwörd", nil},
		{"bcrypt $2b$", "$2b" + phpBcrypt[3:], "pässwörd", nil},
		{"bcrypt, wrong", phpBcrypt, "password", ErrMismatch},
		{"bcrypt, empty", phpBcrypt, "", ErrMismatch},
		{"bcrypt, repeated after a NUL", phpBcrypt, "pässwörd\x00pässwörd", ErrMismatch},
		{"bcrypt, the 72 bytes that PHP kept", phpBcrypt80, strings.Repeat("a", 72), nil},
		{"bcrypt, 71 of its bytes", phpBcrypt80, strings.Repeat("a", 71), ErrMismatch},
		{"argon2id", phpArgon, "pässwörd", nil},
		{"argon2id, wrong", phpArgon, "password", ErrMismatch},
		{"too long", phpArgon, strings.Repeat("a", 1025), ErrTooLong},
		{"no hash", "", "", ErrUnknownFormat},
		{"stored in clear", "pässwörd", "pässwörd", ErrUnknownFormat},
		{"another method's hash", prehashed, "pässwörd", ErrUnknownFormat},
		{"too costly", "$2y$31" + phpBcrypt[6:], "pässwörd", ErrCostTooHigh},
	} {
		expect(t, tc.name, PBKDF2(10).Verify(tc.stored, tc.credential), tc.want)
		expect(t, tc.name+", beside PHP", Bcrypt(4).Verify(tc.stored, tc.credential), tc.want)
	}
	long := strings.Repeat("a", 73)
	expect(t, "bcrypt, a byte more", PBKDF2(10).Verify(phpBcrypt80, long), ErrMismatch)
	for _, stored := range []string{phpBcrypt80, phpArgon, "unreadable"} {
		expect(t, "a byte more, beside PHP", Bcrypt(4).Verify(stored, long), ErrBcryptTooLong)
	}
	whole, err := PBKDF2(10).Hash(long)
	testenv.Must(t, err)
	expect(t, "a long password of another algorithm", Bcrypt(4).Verify(whole, long), nil)
	expect(t, "prehashed, given bcrypt", Prehashed(1).Verify(phpBcrypt, strings.Repeat("ab", 64)), ErrUnknownFormat)
	expect(t, "prehashed, given its stored form", Prehashed(1).Verify(prehashed, prehashed), ErrNotHex)
}

func TestHashAndDecoy(t *testing.T) {
	right, wrong := strings.Repeat("ab", 64), strings.Repeat("ba", 64)
	for _, tc := range []struct {
		hasher Hasher
		length int
		form   string
	}{
		{PBKDF2(10), 128, `^\$pbkdf2-sha256\$i=10\$[\w+/]{22}\$[\w+/]{43}$`},
		{Prehashed(10), 128, `^\$prehashed-sha512\$i=10\$[\w+/]{86}\$[\w+/]{86}$`},
		{Bcrypt(4), 72, `^\$2y\$04\$[\w./]{53}$`},
	} {
		h, right, wrong := tc.hasher, right[:tc.length], wrong[:tc.length]
		stored, err := h.Hash(right)
		testenv.Must(t, err)
		again, err := h.Hash(right)
		testenv.Must(t, err)
		if form := regexp.MustCompile(tc.form); !form.MatchString(stored) || !form.MatchString(h.Decoy()) || stored == again {
			t.Errorf("hashes %s and %s, decoy %s", stored, again, h.Decoy())
		}
		expect(t, stored, h.Verify(stored, right), nil)
		expect(t, stored, h.Verify(stored, wrong), ErrMismatch)
		expect(t, "decoy for "+stored, h.Verify(h.Decoy(), right), ErrMismatch)
	}
}

func TestDefaultForms(t *testing.T) {
	for hasher, form := range map[Hasher]string{
		PBKDF2(DefaultRounds):             `^[\w+/]{22}==:[\w+/]{43}=$`,
		PBKDF2(700_000):                   `^\$pbkdf2-sha256\$i=700000\$.{66}$`,
		Prehashed(DefaultPrehashedRounds): `^\$prehashed-sha512\$i=220000\$.{173}$`,
		Bcrypt(DefaultBcryptCost):         `^\$2y\$12\$.{53}$`,
	} {
		if got := hasher.Decoy(); !regexp.MustCompile(form).MatchString(got) {
			t.Errorf("%s does not match %s", got, form)
		}
	}
}

func TestHashRefuses(t *testing.T) {
	for _, tc := range []struct {
		hasher     Hasher
		credential string
		want       error
	}{
		{PBKDF2(1), "1234567", ErrTooShort},
		{PBKDF2(1), "1234567\x00", nil},
		{PBKDF2(1), strings.Repeat("a", 1024), nil},
		{PBKDF2(1), strings.Repeat("a", 1025), ErrTooLong},
		{Bcrypt(4), "1234567", ErrTooShort},
		{Bcrypt(4), strings.Repeat("ä", 36) + "a", ErrBcryptTooLong},
		{Bcrypt(4), "1234567\x00", ErrBcryptNUL},
		{Prehashed(1), "correct horse battery", ErrNotHex},
		{Prehashed(1), strings.Repeat("g", 128), ErrNotHex},
	} {
		expect(t, tc.credential, tc.hasher.Check(tc.credential), tc.want)
		_, err := tc.hasher.Hash(tc.credential)
		expect(t, tc.credential, err, tc.want)
	}
	for _, h := range []Hasher{{}, PBKDF2(0), PBKDF2(10_000_001), Bcrypt(3), Bcrypt(17)} {
		if stored, err := h.Hash("correct horse"); err == nil {
			t.Errorf("%v wrote %s", h, stored)
		}
	}
}

func TestUpgradeAndEqualWork(t *testing.T) {
	for _, tc := range []struct {
		hasher  Hasher
		stored  string
		upgrade bool
		fillers []Hasher
	}{
		{PBKDF2(600_000), PBKDF2(600_000).Decoy(), false, nil},
		{PBKDF2(700_000), PBKDF2(600_000).Decoy(), true, []Hasher{PBKDF2(100_000)}},
		{PBKDF2(600_000), PBKDF2(700_000).Decoy(), false, nil},
		{Prehashed(220_000), Prehashed(100_000).Decoy(), true, []Hasher{Prehashed(120_000)}},
		{Bcrypt(12), Bcrypt(10).Decoy(), false, []Hasher{Bcrypt(10), Bcrypt(11)}},
		{Bcrypt(12), phpArgon, false, nil},
		{PBKDF2(600_000), phpBcrypt, false, nil},
	} {
		parsed, err := parse(tc.stored)
		testenv.Must(t, err)
		upgrade, fillers := tc.hasher.NeedsUpgrade(tc.stored), tc.hasher.shortfall(parsed)
		if upgrade != tc.upgrade || !slices.Equal(fillers, tc.fillers) {
			t.Errorf("%v with %s: upgrade %v, fillers %v", tc.hasher, tc.stored, upgrade, fillers)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	for name, tc := range map[string]struct{ hasher, stored Hasher }{
		"pbkdf2":             {PBKDF2(DefaultRounds), PBKDF2(DefaultRounds)},
		"bcrypt":             {Bcrypt(DefaultBcryptCost), Bcrypt(DefaultBcryptCost)},
		"bcrypt-10":          {Bcrypt(DefaultBcryptCost), Bcrypt(10)},
		"prehashed":          {Prehashed(DefaultPrehashedRounds), Prehashed(DefaultPrehashedRounds)},
		"prehashed-imported": {Prehashed(DefaultPrehashedRounds), Prehashed(100_000)},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := tc.hasher.Verify(tc.stored.Decoy(), strings.Repeat("ab", 64)); !errors.Is(err, ErrMismatch) {
					b.Fatal(err)
				}
			}
		})
	}
}
