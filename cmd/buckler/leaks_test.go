package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

const leakSettings = `
database: {driver: %s, dsn: %q}
keyring: {keys: [{name: k1, key: "the key of the test of a leak, 0123456789", driver: AES-GCM}]}
attempts: {record: all}
mail: {outbox: %q}
accounts: {base_url: "https://app.example.com"}
`

func TestThePageOnALeakLeadsFromASecretToTheEndOfItsMakersKeys(t *testing.T) {
	sh := testenv.Need(t, "sh")
	testenv.Need(t, "jq")
	steps := blocks(t, "leaks.md", "sh")
	testenv.EachDriver(t, func(t *testing.T, driver string) {
		db, dir := testenv.NewDB(t, driver), t.TempDir()
		settings := filepath.Join(dir, "buckler.yaml")
		testenv.Must(t, os.WriteFile(settings, fmt.Appendf(nil, leakSettings, driver, db.DSN, t.TempDir()), 0o600))
		shell := func(script string, env ...string) string {
			cmd := exec.Command(sh, "-ec", script)
			cmd.Dir = dir
			cmd.Env = append(os.Environ(), env...)
			stdout, _ := finish(t, cmd, 0)
			return stdout
		}
		type token struct{ Key, Secret string }
		parse := func(text string) (parsed token) {
			testenv.Must(t, json.Unmarshal([]byte(text), &parsed))
			return parsed
		}
		maker := parse(shell("buckler token create --user 1 --name Laptop --json"))
		bystander := parse(shell("buckler token create --user 1 --name Phone --json"))
		server := testenv.StartExample(t, "--config", settings)
		as := func(signer token, args string) string {
			return shell("buckler request "+server.URL+args, "BUCKLER_KEY="+signer.Key, "BUCKLER_SECRET="+signer.Secret)
		}
		const newKey = `/auth/keys -d '{"name":"CI","scopes":[]}'`
		leaked, twin := parse(as(maker, newKey)), parse(as(maker, newKey))
		as(leaked, "/api/me?hidden=1")
		as(twin, "/api/me -X POST")
		testenv.Must(t, server.Stop(os.Interrupt)) // which writes the attempts and uses
		testenv.Must(t, os.WriteFile(filepath.Join(dir, "found.txt"), []byte(leaked.Secret+"\n"), 0o600))

		printed := strings.Split(shell(strings.Join(steps, "echo ====\n")), "====\n")
		fields := func(step int) string { return strings.Join(strings.Fields(printed[step-1]), " ") }
		contains(t, fields(2), "Key "+leaked.Key+" State disabled")
		contains(t, fields(3), "Uses 1")
		contains(t, fields(3), "GET /api/me")
		rig.Equal(t, "the twin's request, or a query", strings.Contains(fields(3), "POST") || strings.Contains(fields(3), "hidden"), false)
		contains(t, fields(4), "created "+leaked.Key+" 1 "+maker.Key+" 127.0.0.1 CI")
		contains(t, fields(4), "created "+twin.Key+" 1 "+maker.Key)
		contains(t, fields(4), "disabled "+leaked.Key+" 1 command:")
		rig.Equal(t, "what is left", db.Text("SELECT secret FROM auth_identities"), bystander.Key)

		contains(t, shell("buckler attempts list --key "+leaked.Key), "/api/me")
		contains(t, shell("buckler token history "+leaked.Key), "revoked")
	})
}
