package routes

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestThePageShowsTheExampleAndEveryCode(t *testing.T) {
	read := func(pattern string) (text string) {
		names, _ := filepath.Glob(filepath.Join(testenv.Root(), pattern))
		for _, name := range names {
			if strings.HasSuffix(name, "_test.go") && strings.Contains(pattern, "*") {
				continue // a test's hook has codes of its own
			}
			data, err := os.ReadFile(name)
			testenv.Must(t, err)
			text += string(data)
		}
		return text
	}
	page := read("docs/accounts.md") + read("docs/account-data.md") + read("docs/passwords.md")
	examples := strings.ReplaceAll(read("accounts/routes/example_test.go"), "\n\t", "\n")
	for _, mount := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(page, -1) {
		if !strings.Contains(examples, mount[1]) {
			t.Errorf("the examples lack %s", mount[1])
		}
	}
	codes := regexp.MustCompile(`(?:\tCode\w+ += |Refuse\(http\.\w+, )"(\w+)"`).
		FindAllStringSubmatch(read("accounts/*.go")+read("accounts/routes/*.go")+read("internal/endpoint/*.go"), -1)
	if len(codes) < 20 {
		t.Errorf("found only %d refusals", len(codes))
	}
	for _, code := range codes {
		if !strings.Contains(page, "`"+code[1]+"`") {
			t.Errorf("the page lacks the code %s", code[1])
		}
	}
}
