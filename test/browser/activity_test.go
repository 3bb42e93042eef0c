package browser

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestAKeysActivityShowsMarkupAsText(t *testing.T) {
	const (
		hostilePath  = "/api/<img/src=x/onerror=alert(2)>"
		hostileAgent = `"><script>alert(3)</script><img src=x onerror=alert(3)>`
	)
	w := startSignedIn(t)
	key := w.createKey(hostileName)
	w.dismiss(key)
	w.press(".activity summary")
	w.see(".history li", hostileName+" was created")
	w.see(".history li", "by this browser · 127.0.0.1")
	w.see(".requests li", "None recorded")

	w.expectAnswer(key.key, key.secret, "GET /api/me", http.StatusOK)
	w.expectAnswer(key.key, key.secret, "GET /api/posts", http.StatusOK)
	r := rig.Request(t, w.example.URL, "HMAC-SHA256 "+key.key+":"+rig.Hash(key.secret, ""), "")
	r.URL.Opaque = hostilePath // which is sent unescaped
	r.Header.Set("User-Agent", hostileAgent)
	rig.Expect(t, r, "401 signature_required")

	// Uses and requests are written in the background.
	testenv.Eventually(t, "the page shows the uses and the requests", func() bool {
		w.do(chromedp.Reload())
		w.see("#keys .name", hostileName)
		w.press(".activity summary")
		w.see(".history li", "was created")
		return w.holds("from 127.0.0.1 · 2 uses") && w.holds("refused: signature_required")
	})
	w.see(".requests .what", "GET /api/me")
	w.see(".requests .what", "POST "+hostilePath)
	w.see(".requests .more", hostileAgent)
	w.see(".requests .where", "accepted · 127.0.0.1")
	w.wait(`!document.querySelector("main img, main script")`)
	w.inspect("key-activity")

	w.press("#logout button")
	w.expectSignedOut()
	if w.holds("onerror") {
		t.Error("the next user of this browser finds the activity")
	}
}
