package interop_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestTheMobilePageShowsTheTestedApp(t *testing.T) {
	testenv.Shows(t, "java/Phone.java", "mobile.md", "fields", "sign-in", "call", "sign-out")
	testenv.Shows(t, "java/KeystoreKeys.java", "mobile.md", "keystore")
}

func TestTheMobilePagesFirstProgram(t *testing.T) {
	t.Setenv("BUCKLER_TEST_CLASSPATH", "") // the page names Debian's jars
	testenv.JavaLibraries(t)
	testenv.Need(t, "mvn")
	example := testenv.StartExample(t)
	clone := t.TempDir() // a build writes into its folder
	source := os.DirFS(filepath.Join(testenv.Root(), "client", "java"))
	testenv.Must(t, os.CopyFS(filepath.Join(clone, "client", "java"), source))
	script := testenv.Block(t, "mobile.md", "install") + "\n" + testenv.Block(t, "mobile.md", "run")
	cmd := exec.CommandContext(t.Context(), testenv.Need(t, "sh"), "-ec", script)
	cmd.Dir = filepath.Dir(save(t, "Main.java", testenv.Block(t, "mobile.md", "Main.java")))
	cmd.Env = append(append(os.Environ(), "clone="+clone), tokenEnv(example)...)
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	mentions(t, string(output), `"token":"Demo"`)
}
