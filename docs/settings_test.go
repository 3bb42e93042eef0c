package docs_test

import (
	"strings"
	"testing"

	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
)

func TestTheSettingsPagesFileLoads(t *testing.T) {
	cfg, err := config.Load(saveBlock(t, "settings.md", "buckler.yaml"))
	testenv.Must(t, err)
	rig.Equal(t, "the key", string(cfg.Keyring.Keys[0].Key), "the text of a random key")
}

func TestTheSettingsPagesEnvironmentLoads(t *testing.T) {
	for line := range strings.SplitSeq(namedBlock(t, "settings.md", "environment"), "\n") {
		name, value, _ := strings.Cut(strings.TrimPrefix(line, "export "), "=")
		t.Setenv(name, strings.Trim(value, "'"))
	}
	cfg, err := config.Load("")
	testenv.Must(t, err)
	rig.Equal(t, "the settings", []string{cfg.Database.Driver, string(cfg.Database.DSN), cfg.Database.Tables.Identities, cfg.Keyring.Keys[0].Driver},
		[]string{"postgres", "postgres://app@localhost/app", "api_identities", "AES-GCM"})
}
