package link_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/nonce"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/tokens/link"
)

// These links were computed with Node's crypto module by the format in docs/links.md,
// under k1, to expire at 2026-12-22T01:00:00Z. Links like them are in people's mail:
// a new format gets a new version, and these stay.
var vectors = []struct {
	purpose, url string
	bound        []string
	data, id     string
	token        string
}{
	{
		purpose: "download", url: "/downloads/report.txt",
		token: "v1.k1.AAABoptDKoAAAAAA.U1v4DlXt49UplxuPK4FLoDCZ2SX72ETjNlG9TiSZHXA",
	},
	{
		purpose: "download", url: "/a%2Fb/caf%C3%A9?a=2&a=1&b=x+y&empty=",
		token: "v1.k1.AAABoptDKoAAAAAA.pY6uQ2aGYCjQa4F8gJvd9Lq8gdk_coRo2M_k_szeN_s",
	},
	{
		purpose: "reset", url: "/reset?user=7", bound: []string{"hash", "", strings.Repeat("x", 200)},
		token: "v1.k1.AAABoptDKoAAAAAQIDy8x3zX-gy8szoMfGHOsg.sxmya1OScxj91hINVm8TZjAoIkm06NVfHwHJDZ5yF5A",
	},
	{
		purpose: "activate", url: "/activate", data: "ada@example.com",
		token: "v1.k1.AAABoptDKoAAACswMTIzNDU2Nzg5YWK8nTHkRE027Sq-oG6nO_30XTMROWQhaSJcNHaW63vlAA._trImvqeuch15r_SqX6oPN_Ge9zaLFPLYO7nm0wDDCg",
	},
	{
		purpose: "invite", url: "/join?team=3", bound: []string{"1"}, data: "7", id: "0123456789abcdef",
		token: "v1.k1.AAABoptDKoAQMDEyMzQ1Njc4OWFiY2RlZgVFUE9DSB0wMTIzNDU2Nzg5YWK6kQv30V7vUno_ETylF8u9bBB01-0Fwjy59JzfTZwRIbzj" +
			".l9l0ENuZy03iOp3eDexq4nJcCNBLXfZV_KTydBu1Il4",
	},
}

func withToken(rawURL, token string) string {
	if strings.Contains(rawURL, "?") {
		return rawURL + "&_sig=" + token
	}
	return rawURL + "?_sig=" + token
}

// spyLedger keeps what it was asked, and knows no link.
type spyLedger struct {
	nonce.Ledger
	epoch, id string
}

func (l *spyLedger) Used(_ context.Context, epoch, _, id string) (bool, error) {
	l.epoch, l.id = epoch, id
	return false, nil
}

func TestVectors(t *testing.T) {
	for _, v := range vectors {
		ledger := &spyLedger{}
		s, want := link.New(keyring(t, k1), ledger, testenv.NewClock().Now), withToken(v.url, v.token)
		l, err := s.Verify(t.Context(), v.purpose, want, link.Bind(v.bound...))
		if err != nil {
			t.Fatalf("%s: %v", want, err)
		}
		if l.URL.String() != v.url || string(l.Data) != v.data || l.ExpiresAt.Unix() != 1797901200 {
			t.Errorf("%s reads as %v, %q, %v", want, l.URL, l.Data, l.ExpiresAt)
		}
		if ledger.id != v.id || (ledger.epoch == "EPOCH") != (v.id != "") {
			t.Errorf("%s has the id %q and the epoch %q", want, ledger.id, ledger.epoch)
		}
		if v.data != "" {
			continue // sealing is random
		}
		if got, err := s.Sign(t.Context(), v.purpose, v.url, time.Hour, link.Bind(v.bound...)); got != want {
			t.Errorf("Sign = %s, %v; want %s", got, err, want)
		}
	}
}
