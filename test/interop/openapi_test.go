package interop_test

import (
	"context"
	"os"
	"os/exec"
	"regexp"
	"testing"
	"time"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestTheOpenAPIDocumentDescribesTheAnswers(t *testing.T) {
	installed(t, "ajv")
	for _, method := range []string{"password", "hmac"} {
		t.Run(method, func(t *testing.T) {
			example := testenv.StartExample(t, "BUCKLER_ACCOUNTS_METHOD="+method)
			ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
			defer cancel()
			cmd := exec.CommandContext(ctx, testenv.Need(t, "node"), "openapi.mjs")
			cmd.Env = append(os.Environ(), "API_URL="+example.URL, "METHOD="+method)
			ask := startLines(t, cmd)

			// The program says "link" when it waits for one. An empty line starts it.
			answer := ask(t, "")
			for _, page := range []string{"activate", "reset"} {
				mentions(t, answer, "link")
				var link string
				testenv.Eventually(t, "the example prints a link", func() bool {
					link = regexp.MustCompile(`\S+/` + page + `\?_sig=\S+`).FindString(example.Output())
					return link != ""
				})
				answer = ask(t, link)
			}
			mentions(t, answer, "done")
		})
	}
}
