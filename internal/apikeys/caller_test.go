package apikeys

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/units"
	"github.com/buckler-auth/buckler/tokens"
)

// beyond has, for each field that gives a token power, a change that takes a key beyond a caller who is otherwise like it.
var beyond = map[string]func(*tokens.Token){
	"Scopes":    func(key *tokens.Token) { key.Scopes = []string{"posts", "forums"} },
	"Strict":    func(key *tokens.Token) { key.Strict = false },
	"ExpiresAt": func(key *tokens.Token) { key.ExpiresAt = key.ExpiresAt.Add(time.Second) },
	"Rate":      func(key *tokens.Token) { key.Rate = "4/1h" },
	"Networks":  func(key *tokens.Token) { key.Networks = nil },
	"Labels":    func(key *tokens.Token) { key.Labels["role"] = "admin" },
}

// harmless says why each other field cannot take a key beyond its caller.
var harmless = map[string]string{
	"ID":          "names the token",
	"Key":         "names the token",
	"Name":        "names the token",
	"UserID":      "is always the caller's, and never comes from the request",
	"CreatedAt":   "is a record",
	"LastUsedAt":  "is a record",
	"Uses":        "is a record",
	"LastAddress": "is a record",
	"Disabled":    "only takes power away; a caller that has it is refused, and a key that has it is not rotated",
	"APIKey":      "is set by the route, and a caller that has it is refused",
	"Algorithm":   "says how the token signs; a device-bound caller passes on that it is strict",
}

func limited() *tokens.Token {
	return &tokens.Token{
		Scopes: []string{"posts"}, Strict: true, ExpiresAt: time.Unix(2e9, 0), Rate: "3/1h",
		Networks: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}, Labels: map[string]string{"tenant": "acme"},
	}
}

func TestTheRuleJudgesEveryFieldOfAToken(t *testing.T) {
	who := caller{token: limited()}
	testenv.Must(t, who.checkWithin(limited()))
	var inherited tokens.Token
	who.inheritLimits(&inherited)
	if !reflect.DeepEqual(&inherited, limited()) {
		t.Errorf("a new key has %+v", inherited)
	}
	for _, field := range reflect.VisibleFields(reflect.TypeFor[tokens.Token]()) {
		change, judged := beyond[field.Name]
		if !judged {
			if field.IsExported() && harmless[field.Name] == "" {
				t.Errorf("Token.%s is unknown here: have checkWithin judge it and list it in beyond, or say in harmless why not", field.Name)
			}
			continue
		}
		key := limited()
		change(key)
		if who.checkWithin(key) == nil {
			t.Errorf("a key passes whose %s goes beyond the caller's", field.Name)
		}
	}
}

func TestRatesWithinRates(t *testing.T) {
	for _, tt := range []struct {
		setting, token, key string
		within              bool
	}{
		{"", "100/1m", "100/1m", true},
		{"", "100/1m", "100/1h", true},
		{"", "100/1m", "5/3s", true},
		{"", "100/1m", "2/1s", false},   // faster
		{"", "100/1m", "101/1d", false}, // a higher count
		{"", "100/1m", "", false},
		{"", "", "1000000000/1s", true},
		{"", "1000000000/366d", "1000000000/365d", false},
		{"10/1m", "100/1m", "", true},
		{"10/1m", "5/1m", "", false},
		{"10/1m", "", "11/1m", false},
		{"10/1m", "", "", true},
	} {
		setting, err := units.ParseRate(tt.setting)
		testenv.Must(t, err)
		who := caller{token: &tokens.Token{Rate: tt.token}, defaultRate: setting}
		if err := who.checkWithin(&tokens.Token{Rate: tt.key}); (err == nil) != tt.within {
			t.Errorf("%+v: got %v", tt, err)
		}
	}
}

func TestANewKeysRateIsWithinTheTokensAndTheSessions(t *testing.T) {
	for _, tt := range []struct{ setting, a, b, want string }{
		{"", "5/1h", "1000/1m", "5/1h"},
		{"", "5/1s", "100/1h", "5/3m"},
		{"", "2/1s", "3/10s", "2/7s"},
		{"", "5/1h", "", "5/1h"},
		{"", "", "", ""},
		{"10/1m", "", "", ""},
		{"10/1m", "1000/1m", "", "10/1m"},
		{"10/1m", "1000/1m", "500/1m", "500/1m"},
	} {
		setting, err := units.ParseRate(tt.setting)
		testenv.Must(t, err)
		a, b := &tokens.Token{Rate: tt.a}, &tokens.Token{Rate: tt.b}
		for _, who := range []caller{{a, b, setting}, {b, a, setting}} {
			var key tokens.Token
			who.inheritLimits(&key)
			if err := who.checkWithin(&key); err != nil || key.Rate != tt.want {
				t.Errorf("%+v: got %q, %v", tt, key.Rate, err)
			}
		}
	}
}

func TestADeviceGetsTheScopesThatTokenAndSessionShare(t *testing.T) {
	for _, tt := range []struct {
		a, b []string
		want string
	}{
		{[]string{"*"}, []string{"*"}, "[*]"},
		{[]string{"*", "a"}, []string{"b"}, "[b]"},
		{[]string{"a", "b"}, []string{"b", "c"}, "[b]"},
		{[]string{"*"}, nil, "[]"},
	} {
		a, b := &tokens.Token{Scopes: tt.a}, &tokens.Token{Scopes: tt.b}
		for _, who := range []caller{{session: a, token: b}, {session: b, token: a}} {
			if got := fmt.Sprint(who.scopes()); got != tt.want {
				t.Errorf("%v and %v give %s", tt.a, tt.b, got)
			}
		}
	}
}
