package bench

import (
	"bytes"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/model"
	"github.com/buckler-auth/buckler/internal/signature"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

var serverNames = map[string]string{"postgres": "PostgreSQL", "mysql": "MariaDB"}

// devicesScript sends keys of keyForm. Its arguments are their number, the hash, and where to start in order, or a seed.
const devicesScript = `
local n, at, form
function init(args)
	n, form = tonumber(args[1]), wrk.format("GET", nil, {Authorization = "HMAC-SHA256 ` + keyForm + `:" .. args[2]})
	if args[3] == "from" then at = tonumber(args[4]) else math.randomseed(tonumber(args[4])) end
end
function request()
	if at then at = (at + 1) % n end
	return string.format(form, at or math.random(n) - 1)
end`

// signedScript sends each request of a file once. They are of one length, and are read before the clock starts.
const signedScript = `
local all, at = {}, 0
function init(args)
	local file, size = io.open(args[1], "rb"), tonumber(args[2])
	for request in function() return file:read(size) end do all[#all + 1] = request end
	collectgarbage("stop")
end
function request()
	at = at + 1
	if at > #all then
		print("Non-2xx: the signed requests ran out")
		os.exit(1)
	end
	return all[at]
end`

// load is wrk aimed at the example server.
type load struct {
	*testenv.Example
	b *testing.B
}

func startLoad(b *testing.B, args ...string) load {
	testenv.Need(b, "wrk")
	l := load{testenv.StartExample(b, args...), b}
	b.Cleanup(func() { _ = l.Stop(syscall.SIGKILL) })
	return l
}

// run returns the cost of a request and their number. Any refusal is a failure.
func (l load) run(seconds int, args ...string) (c cost, requests int) {
	out, err := exec.Command("wrk", append([]string{"-t1", "-c64", "--timeout=10s", fmt.Sprintf("-d%ds", seconds)}, args...)...).CombinedOutput()
	figures := regexp.MustCompile(`(?s)(\d+) requests in.*Requests/sec:\s+(\S+)`).FindSubmatch(out)
	if err != nil || figures == nil || bytes.Contains(out, []byte("Non-2xx")) {
		l.b.Fatalf("wrk: %v\n%s\n%s", err, out, l.Output())
	}
	requests, err = strconv.Atoi(string(figures[1]))
	testenv.Must(l.b, err)
	perSecond, err := strconv.ParseFloat(string(figures[2]), 64)
	testenv.Must(l.b, err)
	return cost{ns: 1e9 / perSecond}, requests
}

func (l load) file(name string, content []byte) string {
	path := filepath.Join(l.Dir, name)
	testenv.Must(l.b, os.WriteFile(path, content, 0o600))
	return path
}

// against lets signed take turns with /healthz. The pause before that is for uses that are still being written.
// A row without a target gets fewer rounds, which keeps the whole run short.
func (l load) against(work, target string, pause time.Duration, signed func() cost) {
	costs := compare(l.b, map[bool]int{true: 3, false: 5}[target == ""], signed, func() cost {
		time.Sleep(pause)
		c, _ := l.run(1, l.URL+"/healthz")
		return c
	})
	reportShare(l.b, work, costs[0], costs[1], target)
}

// devices sends the keys of n devices for two seconds: in order from one, or at random by a seed.
func (l load) devices(n int, how string, number int) (c cost, requests int) {
	return l.run(2, "-s", l.file("devices.lua", []byte(devicesScript)), l.URL+"/api/me", "--", fmt.Sprint(n), rig.Hash(secret, ""), how, fmt.Sprint(number))
}

// warm uses each of the first n tokens, and waits until the uses are written.
func (l load) warm(d *devices, n int) {
	for sent := 0; sent < n; {
		_, requests := l.devices(n, "from", sent)
		sent += requests
	}
	for written := ""; ; {
		time.Sleep(1200 * time.Millisecond)
		now := d.Text("SELECT COUNT(last_used_at) FROM auth_identities")
		if now == written || now == fmt.Sprint(n) {
			return
		}
		written = now
	}
}

func BenchmarkOverHTTP(b *testing.B) {
	for _, c := range [][2]string{{"failure", "85%"}, {"all", "70%"}} {
		b.Run("record="+c[0], func(b *testing.B) {
			l := startLoad(b, "BUCKLER_ATTEMPTS_RECORD="+c[0])
			l.against("one token, record: "+c[0], c[1], 0, func() cost {
				c, _ := l.run(1, "-H", "Authorization: HMAC-SHA256 "+l.Key+":"+rig.Hash(l.Secret, ""), l.URL+"/api/me")
				return c
			})
		})
	}
}

func BenchmarkManyTokensOverHTTP(b *testing.B) {
	for _, c := range []struct {
		driver, tables string
		n              int
		target         string
	}{
		{"postgres", "buckler", 100_000, "75%"}, {"mysql", "buckler", 100_000, "75%"},
		{"postgres", "Shield", 100_000, "45%"}, {"mysql", "Shield", 100_000, "45%"},
		{"postgres", "buckler", 1_000_000, ""}, {"mysql", "buckler", 1_000_000, ""},
	} {
		b.Run(fmt.Sprint(c.driver, "/", c.tables, "/", c.n), func(b *testing.B) {
			d := newDevices(b, c.driver, c.tables == "Shield", c.n)
			l, pause := startLoad(b, "--config", d.file), time.Duration(0)
			if l.warm(d, min(c.n, model.DefaultCacheSize)); c.n > model.DefaultCacheSize {
				pause = 1500 * time.Millisecond
			}
			l.against(fmt.Sprintf("%s tokens, %s's tables on %s", thousands(c.n), c.tables, serverNames[c.driver]), c.target, pause, func() cost {
				c, _ := l.devices(c.n, "seed", mathrand.IntN(1<<30))
				return c
			})
		})
	}
}

func BenchmarkRFC9421OverHTTP(b *testing.B) {
	for _, c := range []struct {
		nonces    string
		shards, n int
		target    string
	}{
		{"memory", 0, 1, ""},
		{"memory", 0, 100_000, ""},
		{"Redis", 1, 1, "65%"},
		{"Redis", 1, 100_000, "60%"},
		{"a cluster of 3", 3, 100_000, ""},
	} {
		b.Run(fmt.Sprint(c.nonces, "/", c.n), func(b *testing.B) {
			d, redis := newDevices(b, "sqlite", false, c.n), ""
			if c.shards > 0 {
				redis = startRedis(b, c.shards).url()
			}
			l := startLoad(b, "--config", d.file, "BUCKLER_REDIS_URL="+redis)
			l.warm(d, c.n)
			_, most := l.run(1, l.URL+"/healthz")
			work := map[bool]string{true: "one token", false: thousands(c.n) + " tokens"}[c.n == 1]
			l.against("RFC 9421, "+work+", nonces in "+c.nonces, c.target, 0, func() cost {
				all, size := l.signed(2*most+20_000, c.n)
				c, _ := l.run(1, "-s", l.file("signed.lua", []byte(signedScript)), l.URL, "--", l.file("requests", all), fmt.Sprint(size))
				return c
			})
		})
	}
}

// signed returns requests by random devices out of n as they go on the wire, and the size of each.
func (l load) signed(requests, n int) (all []byte, size int) {
	r, err := http.NewRequest(http.MethodGet, l.URL+"/api/me", nil)
	testenv.Must(l.b, err)
	for range requests {
		clear(r.Header)
		testenv.Must(l.b, signature.Sign(r, keyOf(mathrand.IntN(n)), secret, rand.Text(), time.Now().Unix()))
		all = fmt.Appendf(all, "GET /api/me HTTP/1.1\r\nHost: %s\r\nSignature-Input: %s\r\nSignature: %s\r\n\r\n",
			r.Host, r.Header.Get("Signature-Input"), r.Header.Get("Signature"))
	}
	return all, len(all) / requests
}
