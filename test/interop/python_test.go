package interop_test

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

// python returns an interpreter that has both libraries: BUCKLER_TEST_PYTHON, the PATH's, or Debian's own.
func python(t *testing.T) string {
	t.Helper()
	first := testenv.Need(t, cmp.Or(os.Getenv("BUCKLER_TEST_PYTHON"), "python3"))
	for _, name := range []string{first, "/usr/bin/python3"} {
		if exec.CommandContext(t.Context(), name, "-c", "import httpx, requests").Run() == nil {
			return name
		}
	}
	testenv.Absent(t, "python3-requests and python3-httpx", errors.New("no python3 imports both"))
	return ""
}

// pythonCommand runs Python with client/python on its path.
func pythonCommand(t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), python(t), append([]string{"-B"}, args...)...)
	cmd.Env = append(os.Environ(), "no_proxy=*", "PYTHONPATH="+filepath.Join(testenv.Root(), "client", "python", "src"))
	return cmd
}

func tokenEnv(example *testenv.Example) []string {
	return []string{"API_URL=" + example.URL, "BUCKLER_KEY=" + example.Key, "BUCKLER_SECRET=" + example.Secret, "no_proxy=*"}
}

func TestThePythonClient(t *testing.T) {
	cmd := pythonCommand(t, "-m", "unittest", "discover", "-s", filepath.Join(testenv.Root(), "client", "python", "tests"))
	cmd.Env = append(cmd.Env, tokenEnv(testenv.StartExample(t))...)
	if output, err := cmd.CombinedOutput(); err != nil || strings.Contains(string(output), "skipped") {
		t.Errorf("%v\n%s", err, output)
	}
}

// The manual's program runs outside the checkout, with the package installed in each way that the manual names.
func TestThePythonPackageInstalls(t *testing.T) {
	interpreter, example := python(t), testenv.StartExample(t)
	testenv.Need(t, "git")
	ways := strings.Split(testenv.Block(t, "clients.md", "pip"), "\n")
	for _, way := range ways {
		dir := t.TempDir()
		program := testenv.Block(t, "clients.md", "pay.py")
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "pay.py"), []byte(program), 0o600))
		// A copy stands for the clone, since a build writes into its folder.
		clone := t.TempDir()
		source := os.DirFS(filepath.Join(testenv.Root(), "client", "python"))
		testenv.Must(t, os.CopyFS(filepath.Join(clone, "client", "python"), source))
		cmd := exec.CommandContext(t.Context(), testenv.Need(t, "sh"), "-ec", `
			git -C "$clone" init --quiet
			git -C "$clone" add .
			git -C "$clone" -c user.name=test -c user.email=test@example.com commit --quiet -m test
			"$python" -m venv --system-site-packages --without-pip venv
			pip() { venv/bin/python -m pip "$@" --quiet --no-index --no-build-isolation; }
			`+way+`
			test -e venv/lib/*/site-packages/buckler_auth/py.typed
			venv/bin/python -c 'import sys; sys.modules["requests"] = sys.modules["httpx"] = None; import buckler_auth'
			venv/bin/python pay.py`)
		cmd.Dir = dir
		cmd.Env = append(append(os.Environ(), tokenEnv(example)...), "clone="+clone, "python="+interpreter)
		if output, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(output), "'token': 'Demo'") {
			t.Errorf("%s: %v\n%s", way, err, output)
		}
	}
}
