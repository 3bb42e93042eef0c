package crypto

import (
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[redacted]"

// Secret is text that fmt, slog and JSON do not show. Read it with string(s).
type Secret string

// Format writes a placeholder, whatever the verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, redacted) }

// LogValue gives slog a placeholder.
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText gives JSON, YAML and TOML encoders a placeholder.
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }
