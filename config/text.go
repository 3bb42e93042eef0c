package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

const maxFileSize = 1 << 20

func readText(path string) (string, error) {
	data, err := readFile(path)
	if err != nil {
		return "", err
	}
	return decodeText(data)
}

func readFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxFileSize+1))
	if err != nil {
		return nil, withoutPath(err)
	}
	if len(data) > maxFileSize {
		return nil, errors.New("larger than 1 MiB, the limit for a settings file")
	}
	return data, nil
}

// withoutPath drops the path that Load puts before every error.
func withoutPath(err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		return e.Err
	}
	return err
}

// decodeText undoes what editors do to a file: UTF-16, a byte-order mark, CRLF.
// Other bytes stay as they are, because PHP reads a .env as bytes.
func decodeText(data []byte) (string, error) {
	errEncoding := errors.New("not UTF-8 or UTF-16 text: save it as UTF-8")
	if order := detectUTF16(data); order != nil {
		var whole bool
		data, whole = fromUTF16(data, order)
		if !whole {
			return "", errEncoding
		}
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", errEncoding
	}
	text := strings.TrimLeft(string(data), "\uFEFF")
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), nil
}

// detectUTF16 goes by the byte-order mark, or else by the ASCII character that
// starts every settings file.
func detectUTF16(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xFE && data[1] == 0xFF, data[0] == 0:
		return binary.BigEndian
	case data[0] == 0xFF && data[1] == 0xFE, data[1] == 0:
		return binary.LittleEndian
	}
	return nil
}

// fromUTF16 reports damage, which decodes to U+FFFD and would change a key.
func fromUTF16(data []byte, order binary.ByteOrder) (text []byte, whole bool) {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	decoded := string(utf16.Decode(units))
	return []byte(decoded), len(data)%2 == 0 && !strings.Contains(decoded, string(utf8.RuneError))
}

// unwrap drops what a paste or "docker run --env-file" leaves around a value:
// white space, and a pair of quotes.
func unwrap(text string) string {
	text = strings.TrimSpace(strings.TrimPrefix(text, "\uFEFF"))
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"“", "”"}, {"‘", "’"}} {
		if rest, ok := strings.CutPrefix(text, pair[0]); ok && strings.HasSuffix(rest, pair[1]) {
			return strings.TrimSpace(strings.TrimSuffix(rest, pair[1]))
		}
	}
	return text
}

func lineAt(text string, offset int) int {
	return 1 + strings.Count(text[:min(offset, len(text))], "\n")
}
