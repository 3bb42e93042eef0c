package browser

import (
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
)

func TestOnePressShowsASignature(t *testing.T) {
	for method, prefix := range map[string]string{"password": "", "hmac": "/svc"} {
		t.Run(method, func(t *testing.T) {
			w := startWalk(t, method, prefix)
			w.do(chromedp.Navigate(w.example.URL + "/"))
			w.see("h1", "Sign in")
			w.inspect("try")
			w.press("#try button")
			w.see("#request", "signature-input: sig1=")
			w.see("#status", "200")
			w.see("#notice", "demo account")
			w.inspect("tried")
			first := evaluate[string](w.tab, `document.querySelector("#who").textContent`)
			notice := strings.Fields(evaluate[string](w.tab, `document.querySelector("#notice").textContent`))

			w.press("#logout button")
			w.see("h1", "Sign in")
			w.press("#try button")
			w.see("#status", "200")
			if w.holds(first) {
				t.Error("the second press gave the first account")
			}
			w.press("#logout button")
			w.see("h1", "Sign in")
			w.submit("#login", first, notice[len(notice)-1], "Laptop")
			w.see("#who", first)
		})
	}
}
