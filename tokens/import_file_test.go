package tokens

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"
)

// readAll gives each row of a file as one line of text, and then any error.
func readAll(file io.Reader) string {
	var out []string
	for r, err := range readRecords(file) {
		switch {
		case err != nil:
			out = append(out, "error: "+err.Error())
		case r.problem != nil:
			out = append(out, fmt.Sprint(r.line, ": ", r.problem))
		default:
			out = append(out, fmt.Sprintf("%d: %s|%s|%s|%s|%q|%s", r.line, r.key, r.secret, r.userID, r.name, r.scopes, r.expiresAt))
		}
	}
	return strings.Join(out, "\n")
}

const (
	plainCSV = "key,secret,user_id,name,scopes,expires_at\n007,1e5,0042,Zoë,a b,2030-01-31\n"
	header   = "key,secret,user_id,name\n"
)

func savedForms() map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(plainCSV, ",", "\t"))
	return map[string]string{
		"plain":           plainCSV,
		"byte-order mark": "\uFEFF" + plainCSV,
		"UTF-16":          utf16,
		"Windows":         strings.ReplaceAll(plainCSV, "\n", "\r\n"),
		"old Mac":         strings.ReplaceAll(plainCSV, "\n", "\r"),
		"no last end":     strings.TrimSpace(plainCSV),
		"semicolons":      strings.ReplaceAll(plainCSV, ",", ";"),
		"spaces":          strings.ReplaceAll(plainCSV, ",", ", "),
		"empty column":    strings.ReplaceAll(plainCSV, "\n", ",\n") + ",,,,,,\n  \n",
		"words":           `"Expires At","Scopes","Name","User ID ","SECRET",Key` + "\n" + `"2030-01-31"," a  b "," Zoë ","0042","1e5","007"`,
		"JSON Lines":      "\n" + `{"key":"007","secret":"1e5","userId":"0042","name":"Zo\u00eb","scopes":["a","b"],"expires_at":"2030-01-31"}`,
		"scopes as text":  "\n" + `{"key":"007","secret":"1e5","user_id":"0042","name":"Zoë","scopes":"a b","expires_at":"2030-01-31"}`,
	}
}

func TestEachWayToSaveAFileGivesTheSameRow(t *testing.T) {
	for name, file := range savedForms() {
		for _, reader := range []io.Reader{strings.NewReader(file), iotest.OneByteReader(strings.NewReader(file))} {
			if got := readAll(reader); got != `2: 007|1e5|0042|Zoë|["a" "b"]|2030-01-31` {
				t.Errorf("%s: got %s", name, got)
			}
		}
	}
}

func TestWhatAFileIsReadAs(t *testing.T) {
	for _, tt := range []struct{ file, want string }{
		{`{"key":12345678901234567890,"secret":" s ","user_id":9007199254740993,"name":"n"}`, "1: 12345678901234567890| s |9007199254740993|n|"},
		{"sep=;\nkey;secret;user_id;name\nk;\"s;\"\"\";1;n", `3: k|s;"|1|n|`},
		{header + "k,s,1,\"two\nlines\"\nk2,s,1,n", "2: k|s|1|two\nlines|[]|\n4: k2|"},
		{header + "k,TOP\"SECRET,1,n\nk2,s,1,n", "double those within it\n3: k2|"},
		{header + "k,\"TOPSECRET,1,n\n", "2: a quote is not closed"},
		{header + "k,TOPSECRET,1", "2: it ends before the column name"},
		{header + "k,TOP,SECRET,1,n", "2: cell 5 is under no header"},
		{header + "k, TOPSECRET,1,n", "2: the secret has space around it"},
		{header + "k,TOPSECRET,1,Zo\xeb", "2: it is not UTF-8"},
		{"\uFEFF" + header + "k,TOPSECRET\xeb,1,n", "2: it is not UTF-8"},
		{header + "k,TOPSECRET,1," + strings.Repeat("n", maxRecord), "error: line 2 is over 128 KiB"},
		{"k,TOPSECRET,1,name\n", "error: line 1: it is neither a JSON object nor the header"},
		{"Our keys\n\n" + header, "Remove what stands above the header"},
		{"key,secret,user_id,name,expiry\n", `error: line 1: the column "expiry" is unknown`},
		{"key,secret,user_id,name,User ID\n", "the column user_id is given twice"},
		{"key,secret,name\n", "the column user_id is missing"},
		{" \n", "error: the file is empty"},
		{"PK\x03\x04\x00", "the file is not text"},
		{`[{"secret":"TOPSECRET"}]`, "the file is a JSON array"},
		{`{"secret":"TOPSECRET"},` + "\n[]", "1: it is not one whole JSON object, with nothing after it\n2: it is not one"},
		{`{"secret":"TOPSECRET","Secret":"s"}`, "1: the column secret is given twice"},
		{`{"password":"TOPSECRET"}`, `1: the column "password" is unknown`},
		{`{"user_id":1e3}`, "1: the value of user_id must be text"},
		{`{"scopes":[1]}`, "1: each scope must be text"},
	} {
		if got := readAll(strings.NewReader(tt.file)); !strings.Contains(got, tt.want) || strings.Contains(got, "SECRET") {
			t.Errorf("%.60q: got %.300s, want %s", tt.file, got, tt.want)
		}
	}
}

func TestARowThatAFailedReadCutOffIsNotGivenOut(t *testing.T) {
	file := io.MultiReader(strings.NewReader(header+"k,s,1,half a na"), iotest.ErrReader(errors.New("disk on fire")))
	if got := readAll(file); got != "error: reading the file: disk on fire" {
		t.Errorf("got %s", got)
	}
}

// FuzzImportFile checks that rows are text and in the order of their lines, however the bytes arrive.
func FuzzImportFile(f *testing.F) {
	for _, file := range savedForms() {
		f.Add(file)
	}
	f.Add(header + "k,s,1,\"two\nlines\"\n\"")
	f.Fuzz(func(t *testing.T, file string) {
		line := 0
		for r, err := range readRecords(strings.NewReader(file)) {
			if err != nil {
				if !errors.Is(err, ErrInvalid) {
					t.Errorf("got %v", err)
				}
				break
			}
			isText := utf8.ValidString(strings.Join(append(r.scopes, r.key, r.secret, r.userID, r.name), " "))
			if r.line <= line || !isText {
				t.Errorf("after line %d came %+v", line, r)
			}
			line = r.line
		}
		whole, trickled := readAll(strings.NewReader(file)), readAll(iotest.OneByteReader(strings.NewReader(file)))
		if whole != trickled {
			t.Errorf("got %s, and byte by byte %s", whole, trickled)
		}
	})
}
