package config

import (
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/hostname"
	"github.com/buckler-auth/buckler/internal/proxy"
	"github.com/buckler-auth/buckler/internal/testenv"
)

// FuzzEnvFile checks that a line which Shield's .env can read means the same in buckler's own.
func FuzzEnvFile(f *testing.F) {
	for _, seed := range []string{`"a \" b" # c`, "a b # c", "'a'\nBUCKLER_REDIS_URL=b", "${X}\nX=1", "a\n- BUCKLER_X=1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, rest string) {
		const name = "BUCKLER_REDIS_URL"
		own, err := parseEnvFile(name+"="+rest, nil)
		if err != nil {
			return
		}
		want, unreadable := parseDotenv(name+"="+rest, nil).lookup(name)
		values := map[string]any{}
		if _, err := decodeEnvFile(own, values); err == nil && unreadable == nil && want != "" && values["redis.url"] != want {
			t.Errorf("%q gives %q; want %q", rest, values["redis.url"], want)
		}
	})
}

// FuzzReadDSN checks that no error quotes a password, wherever in a DSN it stands.
func FuzzReadDSN(f *testing.F) {
	for _, seed := range [][2]string{
		{"mysql://u:", "@h/d?ssl-mode=x"}, {"jdbc:mariadb://u:", "%@tcp(h)/d"}, {"postgres://u:", "/x@h/d"},
		{"Server=h;Password=", ";"}, {"sqlite:///", "%zz"}, {"'host=h password=", "'"},
	} {
		f.Add(seed[0], seed[1])
	}
	f.Fuzz(func(t *testing.T, before, after string) {
		const password = "Zq7hunter2"
		for _, driver := range []string{driverSQLite, driverPostgres, driverMySQL} {
			c := Default()
			c.Database.Driver, c.Database.DSN = driver, crypto.Secret(before+password+after)
			errs := fmt.Sprint(c.settleDatabase("/nonexistent", true), c.Database.checkDSN(c.Database.DSN), c.Warnings())
			if strings.Contains(errs, password) {
				t.Errorf("for %s: %s", driver, errs)
			}
		}
	})
}

// FuzzAddresses checks that the server can use each public URL and proxy that the settings accept, and reads the same in them.
func FuzzAddresses(f *testing.F) {
	for _, seed := range []string{"https://API.example:443/a%2Fb/", "HTTP://bücher.test:8080", "http://[::1]", "10.1.0.0/8", "::ffff:10.0.0.1", "::ffff:10.0.0.0/8"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := proxy.ParseNetwork(text); (err == nil) != (checkNetwork(text) == nil) {
			t.Errorf("the network %q: the settings say %v, and the server %v", text, checkNetwork(text), err)
		}
		if checkPublicURL(text) != nil {
			return
		}
		public, err := proxy.ParsePublic(text, asciiURL(text))
		if err != nil || len(public) != 1 {
			t.Fatalf("%q gives %v, %v", text, public, err)
		}
		if u := public[0]; !hostname.IsASCII(u.Host) || u.User != nil || u.RawQuery+u.Fragment != "" {
			t.Errorf("%q gives %v", text, u)
		}
	})
}

// FuzzLinkBase checks that a link under an accepted base is a URL that runs no code and has its own query alone.
func FuzzLinkBase(f *testing.F) {
	for _, seed := range []string{"https://example.com/app", "https://example.com/#/a", "com.example.app://auth", "JavaScript://a", "app:/a"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, base string) {
		if checkLinkBase(base) != nil {
			return
		}
		u, err := url.Parse(strings.TrimRight(base, "/") + "/reset?_sig=x")
		if err != nil || u.User != nil || u.Scheme == "javascript" || u.Scheme == "data" || strings.Contains(base, "?") {
			t.Errorf("%q is accepted, and gives %v, %v", base, u, err)
		}
	})
}

// FuzzZoneName checks that only the letter case and the spaces of a zone's name change, and only into a zone that exists.
func FuzzZoneName(f *testing.F) {
	for _, seed := range []string{"america/new york", "'utc'", "etc/gmt+1", "local", "../x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, name string) {
		got, plain := zoneName(name), unwrap(name)
		if got != plain && (checkTimezone(got) != nil || strings.ToLower(got) != strings.ToLower(strings.ReplaceAll(plain, " ", "_"))) { //nolint:staticcheck // folding differs from lowering
			t.Errorf("%q gives %q", name, got)
		}
	})
}

// FuzzYAMLMerge checks that a group's own member wins over a merged one, and the earlier merged over the later.
func FuzzYAMLMerge(f *testing.F) {
	f.Add("a", "b", "c")
	f.Add("a", "A", "a")
	f.Fuzz(func(t *testing.T, own, first, second string) {
		key := func(name string) string { return strconv.QuoteToASCII(strings.ToValidUTF8(name, "")) }
		root, err := parseYAML(fmt.Sprintf("x: &x {%s: first}\ny: &y {%s: second}\nhttp:\n  <<: [*x, *y]\n  %s: own\n", key(first), key(second), key(own)))
		if err != nil {
			if len(own+first+second) < 64 {
				t.Error(err)
			}
			return
		}
		want, got := map[string]any{}, map[string]any{}
		for _, m := range []member{{second, "second"}, {first, "first"}, {own, "own"}} {
			want[strings.ToLower(strings.ToValidUTF8(m.name, ""))] = m.value
		}
		groups := root.(object)
		for _, m := range groups[0].value.(object) {
			got[strings.ToLower(m.name)] = m.value
		}
		if len(groups) != 1 || fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("got %v; want %v", groups, want)
		}
	})
}

// FuzzSecretFile checks that a secret is read byte for byte, whatever mark and line end an editor puts around it.
func FuzzSecretFile(f *testing.F) {
	f.Add(" a b\n")
	f.Add("é\x00\xff")
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, middle string) {
		secret := "x" + middle + "x"
		files := []string{secret, secret + "\n", "\uFEFF" + secret + "\r\n"}
		if hostname.IsASCII(secret) && !strings.ContainsAny(secret, "\x00\r") { // UTF-16 is read as text, whose line ends become line feeds
			files = append(files, "\xff\xfe"+strings.Join(strings.Split(secret+"\r\n", ""), "\x00")+"\x00")
		}
		for _, text := range files {
			testenv.Must(t, os.WriteFile(filepath.Join(dir, "secret"), []byte(text), 0o600))
			if got, err := (&secrets{dir: dir}).file("secret"); len(text) < 1<<20 && (err != nil || got != secret) {
				t.Errorf("%q gives %q, %v", text, got, err)
			}
		}
	})
}
