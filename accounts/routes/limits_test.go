package routes

import (
	"crypto/rand"
	"fmt"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/crypto"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func from(n int) object { return object{"from": fmt.Sprint("192.0.2.", n)} }

func TestGuessesFromOneAddressAreLimited(t *testing.T) {
	s := own(t, "sqlite", "password")
	phone := s.signUp(zoe, first)
	for _, email := range []string{zoe, "nobody@example.com"} {
		equal(t, race(30, func(int) reply { return s.login(email, later) }), "map[401 invalid_credentials:10 429 too_many_failures:20]")
	}
	equal(t, s.login("ZOE@example.com", first).is("429 too_many_failures").header.Get("Retry-After"), "300")
	s.signed(phone, "POST /auth/password/change", object{"password": first, "new_password": later}).is("429 too_many_failures")
	equal(t, s.db.Text("SELECT COUNT(*) FROM auth_logins WHERE success = 0"), "20")
	s.login(zoe, first, from(1)).is("201")

	s.clock.Advance(5 * time.Minute)
	for range 3 { // a success starts the count afresh
		equal(t, race(9, func(int) reply { return s.login(zoe, later) }), "map[401 invalid_credentials:9]")
		s.login(zoe, first).is("201")
	}
}

func TestOneNetworkCannotTryManyAccounts(t *testing.T) {
	s := own(t, "sqlite", "password")
	try := func(i int) reply {
		return s.login(fmt.Sprint(i, zoe), first, object{"from": fmt.Sprint("2001:db8::", i)})
	}
	for i := range 100 {
		try(i).is("401 invalid_credentials")
	}
	try(100).is("429 too_many_failures")
	s.login(zoe, first, from(1)).is("401 invalid_credentials")
}

func TestStrangersCannotLockTheOwnerOut(t *testing.T) {
	t.Parallel()
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		for _, s := range []*server{own(t, driver, "password"), shield(t, driver)} {
			s.signUp(zoe, first)
			for _, email := range []string{zoe, "nobody@example.com"} {
				for i := range 50 {
					s.login(email, later, from(i)).is("401 invalid_credentials")
				}
				s.login(email, first, from(1)).is("429 too_many_failures")
			}
			s.login(zoe, first).is("201") // from where she signed up

			s.login(zoe, first, from(200)).is("429 too_many_failures")
			s.reset(s.mail("password/forgot", zoe).Link, zoe, later, from(200)).is("204")
			s.login(zoe, later, from(200)).is("201")

			s.login(zoe, later, from(201)).is("429 too_many_failures")
			s.clock.Advance(15 * time.Minute)
			s.login(zoe, later, from(201)).is("201")
		}
	})
}

func TestMailIsLimited(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	s.clock.Advance(30 * time.Minute)
	for _, route := range []string{"register", "password/forgot"} {
		for _, email := range []string{zoe, "nobody@example.com"} {
			equal(t, race(7, func(i int) reply { return s.post(route, object{"email": email}, from(i)) }), "map[202:5 429 too_many_failures:2]")
		}
	}
	equal(t, race(62, func(i int) reply { return s.post("password/forgot", object{"email": fmt.Sprint(i, zoe)}) }), "map[202:60 429 too_many_failures:2]")
	equal(t, len(s.rest()), "15")
}

func TestAnAccountHoldsAThousandDevices(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.fill(s.signUp(zoe, first).UserID, 1) // an API key is no device
	s.addDevices(998, today, "NULL")
	s.login(zoe, first).is("201")
	s.login(zoe, first).is("409 too_many_devices")
	s.reset(s.mail("password/forgot", zoe).Link, zoe, later).is("204")
	s.login(zoe, later).is("201")
}

func TestRedisSharesLimitsAndSpentProofs(t *testing.T) {
	withRedis := func(cfg *config.Config) { cfg.Redis.URL = crypto.Secret(testenv.RedisURL(t)) }
	base := own(t, "sqlite", "hmac")
	one, two := base.restart(withRedis), base.restart(withRedis)
	// Redis outlives the test, so the account and the address are new each time.
	var random [4]byte
	_, _ = rand.Read(random[:])
	email, caller := fmt.Sprintf("%x@example.com", random), object{"from": fmt.Sprintf("2001:db8:%x:%x::1", random[:2], random[2:])}
	base.signUp(email, first)

	proof := merge(one.proof(email, first), object{"device": "Phone"}, caller)
	one.post("login", proof).is("201")
	two.post("login", proof).is("401 invalid_credentials")
	equal(t, race(12, func(i int) reply { return []*server{one, two}[i%2].login(email, later, caller) }),
		"map[401 invalid_credentials:9 429 too_many_failures:3]")
}

func TestAnOutageIsNoRefusal(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.signUp(zoe, first)
	link := s.mail("password/forgot", zoe).Link
	s.db.Exec("ALTER TABLE auth_users RENAME TO away")
	equal(t, []reply{s.login(zoe, first), s.post("register", object{"email": zoe}), s.reset(link, zoe, later)},
		"[503 unavailable 503 unavailable 503 unavailable]")
	s.db.Exec("ALTER TABLE away RENAME TO auth_users")
	s.reset(link, zoe, later).is("204")
}

func TestANetworkIsOneCaller(t *testing.T) {
	s := own(t, "sqlite", "password")
	within := func(i int) object { return object{"from": fmt.Sprint("2001:db8::", i)} }
	equal(t, race(11, func(i int) reply { return s.login(zoe, first, within(i)) }), "map[401 invalid_credentials:10 429 too_many_failures:1]")
	equal(t, race(61, func(i int) reply { return s.post("password/forgot", object{"email": fmt.Sprint(i, zoe)}, within(i)) }),
		"map[202:60 429 too_many_failures:1]")
}

func TestRefusedTriesLeaveTheirAddressItsQuota(t *testing.T) {
	for name, change := range map[string]func(*testing.T, *config.Config){
		"memory": func(*testing.T, *config.Config) {},
		"redis":  func(t *testing.T, cfg *config.Config) { cfg.Redis.URL = crypto.Secret(testenv.RedisURL(t)) },
	} {
		t.Run(name, func(t *testing.T) {
			base := own(t, "sqlite", "password")
			s := base.restart(func(cfg *config.Config) { change(t, cfg) })
			var random [4]byte // Redis outlives the test
			_, _ = rand.Read(random[:])
			office := object{"from": fmt.Sprintf("2001:db8:%x:%x::1", random[:2], random[2:])}
			user := func(n int) string { return fmt.Sprintf("%x-%d@example.com", random, n) }
			base.signUp(user(0), first)

			equal(t, race(110, func(int) reply { return s.login(user(1), first, office) }), "map[401 invalid_credentials:10 429 too_many_failures:100]")
			s.login(user(0), first, office).is("201")
			equal(t, race(70, func(int) reply { return s.post("password/forgot", object{"email": user(1)}, office) }), "map[202:5 429 too_many_failures:65]")
			s.post("password/forgot", object{"email": user(0)}, office).is("202")

			// Past its own quota, an address uses up nobody else's.
			equal(t, race(60, func(i int) reply { return s.post("password/forgot", object{"email": user(10 + i)}, office) }), "map[202:54 429 too_many_failures:6]")
			for range 5 {
				s.post("password/forgot", object{"email": user(2)}, office).is("429 too_many_failures")
			}
			s.post("password/forgot", object{"email": user(2)}, object{"from": fmt.Sprintf("2001:db8:%x:%x::1", random[2:], random[:2])}).is("202")
		})
	}
}

func TestAnAccountUnderAttackCostsNoAddressItsQuota(t *testing.T) {
	s := own(t, "sqlite", "password")
	s.exhaust("proofs for", nil)
	for i := range 101 {
		s.login(fmt.Sprint(i, zoe), first).is("429 too_many_failures")
	}
	s.signUp(zoe, first)
}

func TestOneAddressesFloodRefusesNoOther(t *testing.T) {
	s := own(t, "sqlite", "password", withCosts(5000, 0))
	s.signUp(zoe, first)
	race(103, func(i int) reply {
		if i < 100 {
			return s.login(fmt.Sprint(i, zoe), first, from(1))
		}
		r := s.login(zoe, first, from(i))
		equal(t, r, "201")
		return r
	})
}
