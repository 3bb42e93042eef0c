package config

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
)

func TestInEffect(t *testing.T) {
	values := full("yaml").inEffect()
	for name, want := range map[string]string{
		"database.dsn": "[redacted]", "database.tables.schema": "version", "keyring.keys": "NewKey, old",
		"keyring.max_sealed": "300", "database.php_retired": "true",
	} {
		if values[name] != want {
			t.Errorf("%s is %q; want %q", name, values[name], want)
		}
	}
	if text := fmt.Sprint(values); strings.Contains(text, "hunter2") || strings.Contains(text, "key-material") {
		t.Errorf("a secret is shown: %s", text)
	}
	values = Default().inEffect()
	if got := values["tokens.unused_lifetime"] + " " + values["tokens.cache_ttl"] + values["redis.url"]; got != "365d 1s" {
		t.Errorf("the defaults read %q", got)
	}
}

// A field that is not in the list of settings could be neither loaded nor shown.
func TestEveryFieldIsInEffect(t *testing.T) {
	c := Default()
	values, names := c.inEffect(), map[uintptr]string{}
	for _, s := range c.settings() {
		names[reflect.ValueOf(s.field).Pointer()] = s.name
	}
	var walk func(path string, group reflect.Value)
	walk = func(path string, group reflect.Value) {
		for field, value := range group.Fields() {
			name := path + field.Name
			_, shown := values[names[value.Addr().Pointer()]]
			switch {
			case !field.IsExported() || name == "Format" || name == "Keyring.Dir":
			case value.Kind() == reflect.Struct:
				walk(name+".", value)
			case !shown:
				t.Errorf("%s is no setting: add it to Config.settings", name)
			}
		}
	}
	walk("", reflect.ValueOf(c).Elem())
}
