package cli_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"tensorcp/internal/cli"
	"tensorcp/internal/testkit"
)

// inspectSource calls visit with every syntax node of the Go files in and under a folder, tests aside.
func inspectSource(t *testing.T, folder string, visit func(node ast.Node, at token.Position)) {
	t.Helper()
	files := token.NewFileSet()
	testkit.Check(t, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for node := range ast.Preorder(file) {
			visit(node, files.Position(node.Pos()))
		}
		return nil
	}))
}

// stringLiteral returns the text of a node that is a string literal.
func stringLiteral(node ast.Node) (text string, isString bool) {
	literal, isLiteral := node.(*ast.BasicLit)
	if !isLiteral || literal.Kind != token.STRING {
		return "", false
	}
	return testkit.Must(strconv.Unquote(literal.Value)), true
}

func isFlag(name string) bool {
	root := cli.Commands()
	for _, command := range append(root.Commands(), root) {
		if command.LocalFlags().Lookup(name) != nil {
			return true
		}
	}
	return false
}

func TestEverySettingNameIsAFlagOfSomeCommand(t *testing.T) {
	sawRank := false
	inspectSource(t, filepath.Join(repository, "internal", "setting"), func(node ast.Node, at token.Position) {
		spec, isSpec := node.(*ast.ValueSpec)
		if !isSpec {
			return
		}
		if typeName, isNamed := spec.Type.(*ast.Ident); !isNamed || typeName.Name != "Name" {
			return
		}
		for i, value := range spec.Values {
			name, _ := stringLiteral(value) // any other expression gives "", which is no flag
			if !isFlag(name) {
				t.Errorf("%s: setting.%s is %q, which is not a flag", at, spec.Names[i], name)
			}
			sawRank = sawRank || name == "rank"
		}
	})
	if !sawRank {
		t.Error("the constants of package setting were not found")
	}
}

// spelledFlag matches a long flag, and a format such as "--%s" that would print one.
var spelledFlag = regexp.MustCompile(`(?:^|[^-\w])(--[a-z%][-\w]*)`)

func TestNoMessageBelowTheCommandLineSpellsAFlag(t *testing.T) {
	internal := filepath.Join(repository, "internal")
	for _, name := range names(internal) {
		if name == "cli" || name == "setting" {
			continue
		}
		inspectSource(t, filepath.Join(internal, name), func(node ast.Node, at token.Position) {
			if text, isString := stringLiteral(node); isString {
				for _, match := range spelledFlag.FindAllStringSubmatch(text, -1) {
					if match[1] != "--mpi" { // a flag of Slurm's srun
						t.Errorf("%s: a string spells %s; name the setting through package setting", at, match[1])
					}
				}
			}
		})
	}
}
