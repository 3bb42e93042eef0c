package docs_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// sampleCommand returns the command that runs a program of samples.md.
func sampleCommand(t *testing.T, name string) []string {
	t.Helper()
	path := saveBlock(t, "samples.md", name)
	switch filepath.Ext(name) {
	case ".sh":
		testenv.Need(t, "openssl")
		testenv.Need(t, "curl")
		return []string{"sh", path}
	case ".php":
		return []string{"php", path}
	}
	if output, err := exec.CommandContext(t.Context(), testenv.Need(t, "javac"), "-Xlint", "-Werror", path).CombinedOutput(); err != nil {
		t.Fatalf("javac: %v\n%s", err, output)
	}
	return []string{"java", "-cp", filepath.Dir(path), strings.TrimSuffix(name, ".java")}
}

func TestSamples(t *testing.T) {
	example := testenv.StartExample(t)
	// Line ends and other than ASCII are what careless programs alter.
	body, file := "{ \"name\": \"Zoë 🔑\",\r\n\"a\": 1.0 }\n\n", filepath.Join(t.TempDir(), "a body.json")
	testenv.Must(t, os.WriteFile(file, []byte(body), 0o600))

	for name, strict := range map[string]bool{
		"post_rfc9421.sh": true, "post_rfc9421.php": true, "PostRfc9421.java": true,
		"post.sh": false, "post.php": false, "Post.java": false,
	} {
		t.Run(name, func(t *testing.T) {
			command := sampleCommand(t, name)
			check := func(path, secret, want string, ok bool) {
				t.Helper()
				output, err := runWithToken(t, example, secret, append(command, example.URL+path, file)...)
				if (err == nil) != ok || !strings.Contains(output, want) {
					t.Errorf("%s: %v, and %q; want %s", path, err, output, want)
				}
			}
			check("/api/upload?a=%2F+b?c#part", example.Secret, fmt.Sprintf(`"sha256":"%x"`, sha256.Sum256([]byte(body))), true)
			check("/api/upload", "wrong", `"code":"invalid_token"`, false)
			if strict {
				check("/api/payments", example.Secret, `"user_id"`, true)
			}
		})
	}
}
