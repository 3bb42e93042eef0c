// Package api_test keeps the two promises checkable: the lists in this folder
// only grow, and what each format version stored still opens.
package api_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/labstack/echo/v4"

	"github.com/buckler-auth/buckler/accounts/routes"
	"github.com/buckler-auth/buckler/config"
	"github.com/buckler-auth/buckler/internal/testenv"
	"github.com/buckler-auth/buckler/internal/testenv/rig"
	keyroutes "github.com/buckler-auth/buckler/tokens/routes"
)

const module = "github.com/buckler-auth/buckler"

func TestGoAPI(t *testing.T) {
	list := exec.Command("go", "list", "-export", "-f", "{{if .GoFiles}}{{.ImportPath}} {{.Name}} {{.Export}}{{end}}", "./...")
	list.Dir, list.Stderr = testenv.Root(), os.Stderr
	output, err := list.Output()
	testenv.Must(t, err)
	var lines []string
	for line := range strings.Lines(string(output)) {
		fields := strings.SplitN(strings.TrimSpace(line), " ", 3)
		if len(fields) < 3 || fields[1] == "main" || strings.Contains(fields[0], "/internal/") || strings.Contains(fields[0], "/test/") {
			continue
		}
		pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(fields[2]) }).Import(fields[0])
		testenv.Must(t, err)
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				for _, feature := range features(object) {
					lines = append(lines, "buckler"+strings.TrimPrefix(pkg.Path(), module)+": "+feature)
				}
			}
		}
	}
	testenv.Frozen(t, "go.txt", lines)
}

// features lists what a program can depend on in one exported name.
func features(object types.Object) []string {
	name := object.Name()
	switch object := object.(type) {
	case *types.Const:
		return []string{fmt.Sprintf("const %s %s = %s", name, spell(object.Type()), object.Val().ExactString())}
	case *types.Var:
		return []string{"var " + name + " " + spell(object.Type())}
	case *types.Func:
		return []string{"func " + name + strings.TrimPrefix(spell(object.Type()), "func")}
	}
	var lines []string
	switch underlying := object.Type().Underlying().(type) {
	case *types.Struct:
		lines = append(lines, "type "+name+" struct")
		exported := 0
		for i := range underlying.NumFields() {
			if field := underlying.Field(i); field.Exported() {
				exported++
				lines = append(lines, strings.TrimSpace("field "+name+"."+field.Name()+" "+spell(field.Type())+" "+underlying.Tag(i)))
			}
		}
		if exported == underlying.NumFields() { // or cmp.Diff panics on it
			lines = append(lines, "type "+name+" has no hidden field")
		}
		if exported > 0 && types.Comparable(underlying) {
			lines = append(lines, "type "+name+" is comparable")
		}
	case *types.Interface: // in one line, since a new method breaks those who implement it
		var methods []string
		for method := range underlying.Methods() {
			if method.Exported() {
				methods = append(methods, method.Name()+strings.TrimPrefix(spell(method.Type()), "func"))
			}
		}
		return []string{"type " + name + " interface{" + strings.Join(methods, "; ") + "}"}
	default:
		lines = append(lines, "type "+name+" "+spell(underlying))
	}
	onValue := types.NewMethodSet(object.Type())
	for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
		if m := method.Obj(); m.Exported() {
			receiver := "*" + name
			if onValue.Lookup(m.Pkg(), m.Name()) != nil {
				receiver = name
			}
			lines = append(lines, "method ("+receiver+") "+m.Name()+strings.TrimPrefix(spell(m.Type()), "func"))
		}
	}
	return lines
}

var (
	parameterName = regexp.MustCompile(`([(]|, )\w+ `)
	hiddenType    = regexp.MustCompile(`\binternal\.\w+|\b\w+\.[a-z]\w*`)
)

// spell writes a type without what callers cannot name: parameters, and types that are not exported.
func spell(t types.Type) string {
	text := types.TypeString(t, func(p *types.Package) string {
		if slices.Contains(strings.Split(p.Path(), "/"), "internal") {
			return "internal"
		}
		return p.Name()
	})
	return hiddenType.ReplaceAllString(parameterName.ReplaceAllString(text, "$1"), "_")
}

func TestJavaScriptAPI(t *testing.T) {
	source, err := os.ReadFile("../../client/js/buckler.js")
	testenv.Must(t, err)
	testenv.Frozen(t, "js.txt", regexp.MustCompile(`(?m)^export (async )?\w+ \w+`).FindAllString(string(source), -1))
}

func TestPythonAPI(t *testing.T) {
	files, err := filepath.Glob("../../client/python/src/buckler_auth/*.py")
	testenv.Must(t, err)
	exports := regexp.MustCompile(`(?m)^__all__ = \[([^]]*)\]`)
	var lines []string
	for _, file := range files {
		source, err := os.ReadFile(file)
		testenv.Must(t, err)
		for _, name := range regexp.MustCompile(`"(\w+)"`).FindAllSubmatch(exports.Find(source), -1) {
			lines = append(lines, fmt.Sprintf("%s: %s", filepath.Base(file), name[1]))
		}
	}
	testenv.Frozen(t, "python.txt", lines)
}

// routes.txt is all that Mount adds unasked, since echo would silently replace an application's own route.
func TestAccountRoutes(t *testing.T) {
	for list, options := range map[string][]routes.Option{
		"routes.txt":          nil,
		"routes_optional.txt": {routes.WithAPIKeys(), routes.WithSelfService(), routes.WithKeyActivity()},
	} {
		r, e := rig.New(t, func(c *config.Config) { c.Accounts.BaseURL, c.Mail.Outbox = "https://example.com", t.TempDir() }), echo.New()
		_, err := routes.Mount(t.Context(), e.Group(""), r.Auth, options...)
		testenv.Must(t, err)
		testenv.Frozen(t, list, routesOf(e))
	}
}

// As for the account routes, the first list is all that Mount adds unasked.
func TestKeyRoutes(t *testing.T) {
	for list, options := range map[string][]keyroutes.Option{
		"key_routes.txt":          nil,
		"key_routes_optional.txt": {keyroutes.WithDevices(), keyroutes.WithKeyActivity()},
	} {
		e, nobody := echo.New(), func(echo.Context) (keyroutes.User, error) { return keyroutes.User{}, nil }
		testenv.Must(t, keyroutes.Mount(e.Group(""), rig.New(t).Auth, nobody, options...))
		testenv.Frozen(t, list, routesOf(e))
	}
}

func routesOf(e *echo.Echo) []string {
	var lines []string
	for _, route := range e.Routes() {
		lines = append(lines, route.Method+" "+route.Path)
	}
	return lines
}
