package browser

import (
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestSwaggerUISigns(t *testing.T) {
	dist := filepath.Join(testenv.Root(), "test", "js", "node_modules", "swagger-ui-dist")
	if _, err := os.Stat(dist); err != nil {
		testenv.Absent(t, "`npm ci` in test/js", err)
	}
	example, page := testenv.StartExample(t), testenv.Block(t, "signing.md", "swagger.html")
	target, err := url.Parse(example.URL)
	testenv.Must(t, err)
	mux := http.NewServeMux()
	mux.Handle("/", httputil.NewSingleHostReverseProxy(target))
	mux.Handle("/swagger-ui.css", http.FileServer(http.Dir(dist)))
	mux.Handle("/swagger-ui-bundle.js", http.FileServer(http.Dir(dist)))
	mux.Handle("/buckler.js", http.FileServer(http.Dir(filepath.Join(testenv.Root(), "client", "js"))))
	mux.HandleFunc("/favicon.ico", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("/swagger.html", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, page) })

	b := openTab(t)
	b.do(chromedp.Navigate(rig.Serve(t, mux) + "/swagger.html"))
	click := func(selector string) {
		t.Helper()
		element := `document.querySelector("` + selector + `")`
		b.wait(element)
		b.do(chromedp.Evaluate[chromedp.Void](element + ".click()"))
	}
	const create, list = "#operations-keys-createKey ", "#operations-keys-listKeys "
	for _, operation := range []string{create, list} {
		click(operation + ".opblock-summary-control")
		click(operation + ".try-out__btn")
	}
	click(list + ".execute")
	b.see(list+".live-responses-table", "missing_credentials")

	b.tabTo("#key")
	b.do(chromedp.KeyEvent(example.Key + "\t" + example.Secret))
	click(create + ".execute")
	b.see(create+".live-responses-table", `"secret"`)
	click(list + ".execute")
	b.see(list+".live-responses-table", "Nightly export")
}
