package browser

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/moments"
)

// Chromium sends a request again by itself, even a POST, when a connection that it had kept breaks.
func TestTheAwkwardMomentsInChromium(t *testing.T) {
	stage, b := moments.NewStage(t), openTab(t)
	var shown *moments.Front
	for _, m := range moments.Table(t) {
		if m.Redirects() {
			continue // a browser hides where a redirect leads, so the call rejects
		}
		front := stage.FrontOf(m)
		if front != shown {
			b.do(chromedp.Navigate(front.URL))
			b.see("h1", "Sign in")
			shown = front
		}
		stage.Play(t, m, front.URL, func(t *testing.T, settings moments.Settings) func(moments.Request) moments.Result {
			front.CloseClientConnections()
			return func(request moments.Request) moments.Result {
				arguments, err := json.Marshal([]any{settings, request})
				testenv.Must(t, err)
				return evaluate[moments.Result](b, fmt.Sprintf(`import("/client/js/buckler.js").then(async (client) => {
					const [{key, secret, skew}, {url, method, headers, body_base64: body}] = %s;
					const api = client.createFetch({key, secret, now: () => Date.now() + skew});
					const response = await api(url, {method, headers: headers ?? {}, body: body && atob(body)});
					await client.checkResponse(response);
					await response.text();
					return {Status: response.status};
				}).catch((e) => ({Status: e.status, Code: e.code, RetryAfter: e.retryAfter, Error: String(e)}))`, arguments))
			}
		})
	}
}
