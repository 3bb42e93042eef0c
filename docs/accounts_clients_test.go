package docs_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/client"
	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestSignInPrograms(t *testing.T) {
	example := testenv.StartExample(t)
	accounts, err := client.NewAccounts(example.URL+"/auth", "password")
	testenv.Must(t, err)
	testenv.Must(t, accounts.Register(t.Context(), client.Form{Email: "ada@example.com"}))
	var link string
	testenv.Eventually(t, "the example prints the link", func() bool {
		link = regexp.MustCompile(`http\S+/activate\?\S+`).FindString(example.Output())
		return link != ""
	})
	_, err = accounts.Activate(t.Context(), client.Form{Link: link, Email: "ada@example.com", NewPassword: "correct horse battery", Device: "First"})
	testenv.Must(t, err)

	check := func(t *testing.T, want string, command ...string) {
		if output, err := runWithToken(t, example, "", command...); err != nil || !strings.Contains(output, want) {
			t.Errorf("%v, and %q lacks %s", err, output, want)
		}
	}
	t.Run("Go", func(t *testing.T) { check(t, "Ada's phone [*]", "go", "run", saveBlock(t, "clients.md", "login.go")) })
	t.Run("JavaScript", func(t *testing.T) {
		check(t, "ada@example.com", "node", saveNodeProgram(t, "clients.md", "device.mjs"))
	})
}
