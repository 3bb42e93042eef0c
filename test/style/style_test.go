// Package style_test holds the repository's Go to the rules that no linter of golangci-lint has.
package style_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"
)

// hiddenAssignments finds each header of an if or a switch that changes a variable from outside it.
// A reader takes a header for a question, and misses that it also acts. Declaring with := hides nothing.
func hiddenAssignments(file *ast.File) (found []token.Pos) {
	ast.Inspect(file, func(node ast.Node) bool {
		var header ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			header = node.Init
		case *ast.SwitchStmt:
			header = node.Init
		case *ast.TypeSwitchStmt:
			header = node.Init
		}
		if assigns(header) {
			found = append(found, header.Pos())
		}
		return true
	})
	return found
}

func assigns(statement ast.Stmt) bool {
	switch statement := statement.(type) {
	case *ast.AssignStmt:
		return statement.Tok != token.DEFINE
	case *ast.IncDecStmt:
		return true
	}
	return false
}

func TestNoHeaderHidesAnAssignment(t *testing.T) {
	files := token.NewFileSet()
	err := filepath.WalkDir("../..", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (entry.Name() == "node_modules" || entry.Name() == ".git"):
			return filepath.SkipDir
		case !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go"):
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, at := range hiddenAssignments(file) {
			t.Errorf("%s: write the assignment as a statement of its own, and then the check", files.Position(at))
		}
		return nil
	})
	if err != nil || files.Base() == 1 {
		t.Fatalf("reading the source: %v", err)
	}
}

func TestWhatCountsAsHidden(t *testing.T) {
	for statement, want := range map[string]int{
		"if err := f(); err != nil {}":                0,
		"switch x := v.(type) {}":                     0,
		"for i = 0; i < 1; i++ {}":                    0,
		"if v.name = name; err != nil {}":             1,
		"if a {} else if _, err = f(); err != nil {}": 1,
		"if n += 2; n > 1 {}":                         1,
		"if held[key]--; held[key] == 0 {}":           1,
		"switch n = f(); n {}":                        1,
		"switch v = f(); v.(type) {}":                 1,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func f() {"+statement+"}", 0)
		if err != nil {
			t.Fatal(err)
		}
		if got := len(hiddenAssignments(file)); got != want {
			t.Errorf("%s: found %d, want %d", statement, got, want)
		}
	}
}
