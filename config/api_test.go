package config

import (
	"testing"

	"github.com/buckler-auth/buckler/internal/testenv"
)

func TestSettingsAreKept(t *testing.T) {
	var names []string
	for _, s := range Default().settings() {
		names = append(names, s.name)
	}
	testenv.Frozen(t, "settings.txt", names)
}
